"""Finding the data sets. Every address is replaced by one on a loopback server."""

import hashlib
import io
import tarfile
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import pytest

from denoiser_nb.interfaces import datasets

NAME, CONTENTS = "tumors.rda", b"a stand-in for the real file"


@pytest.fixture
def world(tmp_path, monkeypatch):
    folders = SimpleNamespace(served=tmp_path / "served", cache=tmp_path / "cache", own=tmp_path / "own")
    folders.served.mkdir()
    folders.own.mkdir()
    folders.server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folders.served))
    threading.Thread(target=folders.server.serve_forever, args=(0.01,), daemon=True).start()
    address = f"http://127.0.0.1:{folders.server.server_port}/"
    monkeypatch.setattr(datasets, "MIRROR", address)
    monkeypatch.setattr(datasets, "ARCHIVE", address + "package.tar.gz")
    monkeypatch.setattr(datasets, "CHECKSUMS", {NAME: hashlib.sha256(CONTENTS).hexdigest()})
    monkeypatch.setattr(datasets, "cache_folder", lambda: folders.cache)
    monkeypatch.setenv("DENOISER_NB_DATA", str(folders.own))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield folders
    folders.server.shutdown()
    folders.server.server_close()


def test_the_users_folder_comes_first(world):
    for folder in world.own, world.served:
        (folder / NAME).write_bytes(CONTENTS)
    assert datasets.fetch(NAME) == world.own / NAME and not world.cache.exists()


def test_a_download_is_cached(world):
    (world.served / NAME).write_bytes(CONTENTS)
    assert datasets.fetch(NAME).read_bytes() == CONTENTS
    (world.served / NAME).unlink()
    assert datasets.fetch(NAME) == world.cache / NAME


def test_the_archive_is_the_fallback(world):
    (world.served / NAME).write_bytes(b"wrong")
    with tarfile.open(world.served / "package.tar.gz", "w:gz") as archive:
        member = tarfile.TarInfo(f"denoiseR/data/{NAME}")
        member.size = len(CONTENTS)
        archive.addfile(member, io.BytesIO(CONTENTS))
    assert datasets.fetch(NAME).read_bytes() == CONTENTS


def test_a_corrupt_download_is_not_kept(world):
    (world.served / NAME).write_bytes(b"wrong")
    with pytest.raises(OSError, match="wrong checksum"):
        datasets.fetch(NAME)
    assert list(world.cache.iterdir()) == []


def test_offline_the_error_says_what_to_get_and_where_to_put_it(world):
    world.server.shutdown()
    world.server.server_close()
    with pytest.raises(OSError) as caught:
        datasets.fetch(NAME)
    for wanted in datasets.MIRROR + NAME, str(world.cache / NAME), "DENOISER_NB_DATA":
        assert wanted in str(caught.value)


def test_a_corrupt_file_is_replaced_in_the_cache_but_not_in_the_users_folder(world):
    (world.served / NAME).write_bytes(CONTENTS)
    world.cache.mkdir()
    (world.cache / NAME).write_bytes(b"wrong")
    assert datasets.fetch(NAME).read_bytes() == CONTENTS
    (world.own / NAME).write_bytes(b"wrong")
    with pytest.raises(OSError, match="is corrupt"):
        datasets.fetch(NAME)
    assert (world.own / NAME).read_bytes() == b"wrong"
