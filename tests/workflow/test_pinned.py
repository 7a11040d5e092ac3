"""Records that a study pins: found in a folder or the cache, or fetched from this machine."""

import hashlib
import shutil
import threading
import xml.etree.ElementTree as xml
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pandas as pd
import pytest

import harness
from support.command import STUDY, manifest, project, publish, run

QUICK = ("--tables-only", "--engines", "native", "--jobs", 1)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A study that pins sets.csv at a server on loopback, and the requests which that has had."""
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    data = project(tmp_path / "served").with_name("sets.csv")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CPUE_PARITY_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=data.parent)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/sets.csv"
        pin = f'url = "{url}"\nsha256 = "{hashlib.sha256(data.read_bytes()).hexdigest()}"'
        study = tmp_path / "pinned.toml"
        study.write_text(STUDY.replace('path = "sets.csv"', pin))
        yield SimpleNamespace(study=study, data=data, requests=requests, cache=tmp_path / "cache")
        server.shutdown()


def fit(*arguments):
    return run("fit", *arguments, "--tables-only", "--out", "out")


def test_nothing_is_fetched_unasked_and_a_download_is_made_once(site, capsys):
    assert fit(site.study) == 2 and "--download" in capsys.readouterr().err
    assert site.requests == []
    assert fit(site.study, "--download") == fit(site.study, "--download") == fit(site.study) == 0
    assert site.requests == ["/sets.csv"]


def test_python_downloads_only_when_asked(site):
    with pytest.raises(harness.InputError, match="not in"):
        harness.standardize(site.study)
    fetched = harness.verify(site.study, download=True, engines=["native"])
    assert fetched.index.equals(harness.standardize(site.data.with_name("survey.toml")).index)


@pytest.mark.parametrize("fault", ["changed", "gone"])
def test_a_failed_download_is_bad_input_and_leaves_no_file(site, capsys, fault):
    site.data.write_text("other") if fault == "changed" else site.data.unlink()
    assert fit(site.study, "--download") == 2
    assert ("SHA-256" if fault == "changed" else "404") in capsys.readouterr().err
    assert not [path for path in site.cache.rglob("*") if path.is_file()]


def test_a_damaged_cache_is_refused_until_it_is_fetched_again(site):
    assert fit(site.study, "--download") == 0
    next(site.cache.rglob("sets.csv")).write_text("damaged")
    assert (fit(site.study), fit(site.study, "--download")) == (2, 0)


@pytest.mark.parametrize("place", ["folder", "cache"])
def test_a_renamed_file_is_found_by_its_checksum(site, tmp_path, place):
    (tmp_path / place / "deep").mkdir(parents=True)
    shutil.copy(site.data, tmp_path / place / "deep/renamed.csv")
    (tmp_path / place / "sets.csv").write_text("year,catch\n")
    assert fit(site.study, "--download", *(["--data", place] * (place == "folder"))) == 0
    assert manifest(tmp_path / "out")["inputs"][1]["path"].endswith("renamed.csv")
    assert site.requests == []


@pytest.mark.parametrize("given", ["served", "served/sets.csv"])
def test_an_edited_file_is_bad_input(site, capsys, given):
    site.data.write_text(site.data.read_text() + "\n")
    assert fit(site.study, "--data", given, "--download") == 2
    assert "is not the file that the study pins" in capsys.readouterr().err
    assert site.requests == []


def test_a_data_frame_is_said_to_be_unchecked(site):
    warnings = harness.standardize(site.study, pd.read_csv(site.data)).warnings
    assert any("could not be checked against [data] sha256" in warning for warning in warnings)


def test_a_study_with_no_pin_takes_the_one_file_of_its_name(site, tmp_path):
    (tmp_path / "plain.toml").write_text(STUDY)
    assert fit("plain.toml", site.study, "--data", "served") == 0
    (tmp_path / "sets.csv").write_text("another")
    assert fit("plain.toml", "--data", tmp_path) == 2


def test_a_replay_finds_moved_records_and_fetches_only_when_asked(site):
    assert fit(site.study, "--download") == run("replay", "out") == 0
    shutil.rmtree(site.cache)
    assert (run("replay", "out"), run("replay", "out", "--data", "served")) == (2, 0)
    assert len(site.requests) == 1
    assert run("replay", "out", "--download") == 0 and len(site.requests) == 2


def test_bundled_studies_with_no_records_are_listed_and_fail_nothing(site, tmp_path, monkeypatch):
    others = (str(publish(site.data.with_name("survey.toml"))), "skylark")
    monkeypatch.setattr("harness.workflow.commands.bundled_studies", lambda: others)
    assert run("verify", "--bundled", *QUICK, "--out", "all", "--junit", "junit.xml") == 0
    assert pd.read_csv("all/summary.csv")["verdict"].tolist() == ["agree", "skipped"]
    assert xml.parse("junit.xml").find("testsuite[@name='skylark']").get("skipped") == "1"
    assert run("replay", "all", "--jobs", 1) == 0
    assert run("verify", *others, *QUICK, "--out", "named") == 2


@pytest.mark.parametrize("origin", ["simulated", "altered"])
def test_the_authors_own_unreal_records_are_labelled_and_their_table_compared(
    tmp_path, capsys, origin
):
    study = STUDY.replace("[data]", f'[data]\norigin = "{origin}"')
    studies = [publish(project(tmp_path, "unreal", study)), publish(project(tmp_path, "real"))]
    assert run("verify", *studies, *QUICK, "--out", tmp_path / "out") == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "in 1 study on real records and 1 study on their authors' simulated or altered" in said
    for name in ("report.md", "SIMULATED.txt"):
        assert f"{origin.upper()} DATA" in (tmp_path / "out/unreal" / name).read_text()
    wrong = publish(project(tmp_path, "wrong", study), y2001=1.1)
    assert run("verify", wrong, *QUICK, "--out", tmp_path / "wrong") == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"url": "https://example.org/a.csv"}, "needs `sha256`"),
        ({"sha256": "0" * 64}, "needs the `path` or `url`"),
        ({"sha256": "abc", "path": "a.csv"}, "64 digits"),
        ({"sha256": "0" * 64, "url": "sets.csv"}, "starts with https://"),
    ],
)
def test_a_bad_pin_is_refused_with_its_remedy(keys, message):
    with pytest.raises(harness.InputError, match=message):
        harness.load_study(
            {"data": {"year": "y", "catch": "c", **keys}, "model": {"formula": "year"}}
        )
