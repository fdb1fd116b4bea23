"""`sleepnet phone`, its server, and where onnxruntime-web comes from."""

import http.client
import os
import shutil
import socket
from urllib.parse import urlsplit

import numpy as np
import pytest

from sleepnet.cli import main
from sleepnet.errors import SleepNetError
from sleepnet.runtime import web
from tests.runtime.tiny_models import tiny_spec, write_export, write_model


@pytest.fixture
def own_runtime(tmp_path, monkeypatch):
    """A stand-in for the unpacked npm package."""
    folder = tmp_path / "package" / "dist"
    folder.mkdir(parents=True)
    for name in web.WEB_FILES:
        (folder / name).write_text(f"/*! ONNX Runtime Web v{web.VERSION}\n*/")
    monkeypatch.setenv(web.FOLDER_VARIABLE, str(folder.parent))
    return folder


@pytest.fixture
def write(oximetry, tmp_path):
    return lambda *flags, model=oximetry: main(
        ["phone", str(model), "--out", str(tmp_path / "site"), *flags]
    )


def test_a_page_is_written_from_the_users_own_package(own_runtime, write, oximetry, tmp_path):
    assert write() == 0
    site = tmp_path / "site"
    assert (site / "vendor" / web.BINARY).read_text() == (own_runtime / web.BINARY).read_text()
    assert (site / "graphs" / "step.onnx").read_bytes() == (oximetry / "step.onnx").read_bytes()


def test_another_model_replaces_an_earlier_page_and_its_offline_copy(own_runtime, write, tmp_path):
    listing = tmp_path / "site" / "offline-files.js"
    assert write() == 0
    before = listing.read_text()
    assert write(model=write_export(tmp_path / "other", tiny_spec(("rr",)))) == 0
    assert listing.read_text() != before
    assert write(model=write_model(tmp_path / "lone.onnx", tiny_spec())) == 0
    assert [path.name for path in (tmp_path / "site" / "graphs").iterdir()] == ["night.onnx"]


def test_someone_elses_folder_is_left_alone(own_runtime, write, tmp_path, capsys):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "index.html").write_text("mine")
    assert write() == 1
    assert "holds other files" in capsys.readouterr().err
    assert (tmp_path / "site" / "index.html").read_text() == "mine"


def test_another_version_of_the_package_is_refused(own_runtime, write, capsys):
    (own_runtime / web.LIBRARY).write_text("/*! ONNX Runtime Web v1.0.0\n*/")
    assert write() == 1
    assert f"not {web.PACKAGE}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("npm", "cause"),
    [
        (None, "npm, which is not installed"),
        ("exit 1", "npm could not fetch"),
        (f"echo other > onnxruntime-web-{web.VERSION}.tgz", "What npm fetched is not"),
    ],
)
def test_trouble_with_npm_is_explained(write, tmp_path, monkeypatch, capsys, npm, cause):
    if npm:
        (tmp_path / "npm").write_text(f"#!/bin/sh\n{npm}\n")
        (tmp_path / "npm").chmod(0o700)
    monkeypatch.setenv("PATH", os.fspath(tmp_path))
    monkeypatch.setenv("SLEEPNET_CACHE", os.fspath(tmp_path / "cache"))
    monkeypatch.delenv(web.FOLDER_VARIABLE, raising=False)
    assert write() == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "site").exists()


def test_serving_is_on_loopback_and_a_busy_port_is_explained(own_runtime, write, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert write("--serve", "--port", str(port)) == 1
    assert f"127.0.0.1:{port}: " in capsys.readouterr().err


def test_only_the_pages_own_files_are_served(site, address):
    (site[0] / "private.csv").write_text("a night")
    statuses = []
    for path in ("/", "/app.js?v=1", "/private.csv", f"/../{site[0].name}/private.csv", "/live/"):
        connection = http.client.HTTPConnection(urlsplit(address).netloc)
        connection.request("GET", path)
        with connection.getresponse() as response:
            statuses.append(response.status)
            response.read()
    assert statuses == [200, 200, 404, 404, 404]


@pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")
def test_a_step_graph_is_timed_in_webassembly(site, oximetry):
    times = web.time_in_wasm(oximetry / "step.onnx", np.array([95, 60]), warmup=3, repeats=20)
    assert times.step_ms.shape == (20,)
    assert (times.step_ms > 0).all()
    with pytest.raises(SleepNetError, match="not a step graph"):
        web.time_in_wasm(oximetry / "model.onnx", np.array([95, 60]))
