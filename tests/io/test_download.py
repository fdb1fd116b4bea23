"""Downloads, from a server of the test's own on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.io import discover
from tests.io import challenge_2018
from tests.io.builders import spans
from tests.io.test_wfdb import annotate, slpdb_record

FILES = {"a01.hea": b"a01 1 100 3000\n", "a01.dat": bytes(range(256)) * 40}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name, server = self.path.removeprefix(self.server.folder), self.server
        server.requests.append((name, self.headers["Range"]))
        if name == "a01.dat" and server.refusals:
            status, retry_after = server.refusals.pop(0)
            self.send_response(status)
            if retry_after:
                self.send_header("Retry-After", retry_after)
            return self.end_headers()
        if name not in server.files:
            return self.send_error(404)
        first = int(self.headers["Range"][6:-1]) if self.headers["Range"] and server.resumes else 0
        body = server.files[name][first:]
        if not body:
            return self.send_error(416)
        self.send_response(206 if first else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: server.most_bytes])

    def log_message(self, *arguments):
        pass


def publish(server, folder, files):
    sums = "".join(f"{hashlib.sha256(v).hexdigest()} {k}\n" for k, v in files.items())
    server.folder, server.files = folder, {**files, "SHA256SUMS.txt": sums.encode()}


@pytest.fixture
def waits(monkeypatch):
    """The seconds of each wait, which takes no time here."""
    asked = []
    monkeypatch.setattr("time.sleep", lambda seconds: asked.extend([seconds] if seconds else []))
    return asked


@pytest.fixture
def server(monkeypatch, waits):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        listed = {**FILES, "../a02.hea": b"outside", "a01.xws": b"not needed"}
        publish(server, "/apnea-ecg/1.0.0/", listed)
        server.requests, server.most_bytes, server.resumes = [], None, True
        server.refusals = []
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def out(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def fetch(server, out):
    address = f"http://127.0.0.1:{server.server_port}"
    options = ["--out", str(out), "--server", address]
    return lambda name="apnea-ecg", *more: main(["download", name, *options, *more])


def held(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_only_the_databases_files_are_fetched_and_only_once(fetch, server, out, capsys):
    assert fetch() == fetch() == 0
    assert held(out.parent) == FILES
    assert [name for name, _ in server.requests].count("a01.dat") == 1
    assert "Penzel" in capsys.readouterr().out


def test_slpdb_arrives_as_scored_nights(fetch, server, out, tmp_path, capsys):
    (built := tmp_path / "built").mkdir()
    for name in ("slp01a", "slp03", "slp67x"):
        header = slpdb_record(built, name, ["W", "2 OA", "2"])
        annotate(header.with_suffix(".ecg"), {5: "", 15: ""}, symbol="N")
    files = held(built)
    publish(server, "/slpdb/1.0.0/", files | {"slp03.st-": b"old", "slp03.xws": b"a view"})
    assert fetch("slpdb") == 0
    assert held(out) == files
    assert [len(night.read().scoring.respiratory_events) for night in discover(out)] == [1] * 3
    assert "Ichimaru" in capsys.readouterr().out


def test_a_busy_server_is_given_the_time_that_it_asks_for(fetch, server, out, waits):
    server.refusals = [(429, "7"), (503, "30")]
    assert fetch() == 0
    assert (held(out), waits) == (FILES, [7, 30])


def test_a_failing_server_is_asked_ever_more_slowly_and_then_left(fetch, server, waits, capsys):
    server.refusals = [(502, None)] * 9
    assert fetch() == 1
    assert (len(server.refusals), waits) == (4, [2, 4, 8])
    assert "a01.dat: 502 Bad Gateway. Run the same command" in capsys.readouterr().err


def test_a_download_goes_on_for_as_long_as_it_makes_progress(fetch, server, out):
    server.most_bytes = 1000
    assert fetch() == 0
    assert held(out) == FILES
    assert server.requests[-1] == ("a01.dat", "bytes=10000-")


def test_one_that_gets_no_further_stops_and_is_resumed_later(fetch, server, out, waits, capsys):
    server.most_bytes, server.resumes = 2000, False
    assert (fetch(), waits) == (1, [2, 4])
    assert "closed early. Run the same command" in capsys.readouterr().err
    assert not (out / "a01.dat").exists()
    server.most_bytes, server.resumes = None, True
    assert fetch() == 0
    assert (held(out), server.requests[-1]) == (FILES, ("a01.dat", "bytes=2000-"))


def test_the_challenge_arrives_by_the_night_and_grows_on_request(fetch, server, out, capsys):
    files = challenge_2018.files(out.with_name("built"), nights=22, seconds=120)
    publish(server, "/challenge-2018/1.0.0/", files)
    assert fetch("challenge-2018", "--nights", "3") == 0
    assert "3 of 22 nights" in capsys.readouterr().out
    few = sleepnet.read(out, cohort="challenge-2018")
    for night in few:
        labels = {one.sensor: one.label for one in night.signals if one.sensor}
        assert labels == {
            **{"spo2": "SaO2", "airflow": "AIRFLOW", "ecg": "ECG"},
            **{"thorax": "CHEST", "abdomen": "ABD"},
        }
        assert (night.facts.age, night.warnings) == (30 + int(night.id[-2:]), ())
        assert spans(night) == [(40, 20, "obstructive")]
        assert night.signal("spo2").samples[:1] == pytest.approx(96, abs=0.01)
    assert fetch("challenge-2018") == 0
    assert len(discover(out)) == 20 and {one.id for one in few} < {one.id for one in discover(out)}
    assert fetch("challenge-2018", "--nights", "all") == 0
    asked = [name for name, _ in server.requests if name.endswith(".mat")]
    assert len(asked) == len(set(asked)) == 22  # none twice, and nothing of the unscored test set


@pytest.mark.parametrize(
    ("resumes", "begun"),
    [(False, FILES["a01.dat"][:99]), (True, FILES["a01.dat"]), (True, b"wrong")],
    ids=["no ranges", "already whole", "begun wrongly"],
)
def test_whatever_was_begun_ends_as_the_published_file(fetch, server, out, resumes, begun):
    server.resumes = resumes
    out.mkdir()
    (out / ".a01.dat.part").write_bytes(begun)
    assert fetch() == 0
    assert held(out) == FILES


def test_a_file_with_a_wrong_checksum_is_not_kept(fetch, server, out, capsys):
    server.files["a01.dat"] = b"altered"
    assert fetch() == 1
    assert "checksum is wrong" in capsys.readouterr().err
    assert list(held(out)) == ["a01.hea"]


def test_a_users_changed_file_is_not_overwritten(fetch, out, capsys):
    out.mkdir()
    (out / "a01.hea").write_bytes(b"mine")
    assert fetch() == 1
    assert "differs from the published file" in capsys.readouterr().err
    assert held(out) == {"a01.hea": b"mine"}


@pytest.mark.parametrize(("name", "cause"), [("shhs", "Choose from"), ("ucddb", "Not Found")])
def test_an_unknown_or_absent_database_is_a_short_error(fetch, capsys, name, cause):
    assert fetch(name) == 1
    assert cause in capsys.readouterr().err
