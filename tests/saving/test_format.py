"""The files of every format still open, and bad files are refused."""

import io
import json
import os
import zipfile

import numpy as np
import pytest

import survformula as sf
from survformula.models.curves.base import Curves
from survformula.models.fit import Fit
from survformula.saving import format
from tests.reference import Reference
from tests.saving.fixtures import folder_of, schema
from tests.saving.kinds import NEW, made

R, TIMES = Reference("saving"), [100, 300]
FILES = [path for k in range(format.version()) for path in sorted(folder_of(k + 1).glob("*.zip"))]
COX = folder_of(1) / "coxph.zip"


def heights(result):
    if isinstance(result, Fit):
        return np.ravel(sf.predict(result, NEW, times=TIMES))
    if hasattr(result, "survival"):
        return np.ravel(result.survival(TIMES))
    return sf.tidy(result.summary(times=TIMES)).estimate


ANSWERS = {
    "coef": lambda fit: np.ravel(sf.coef(fit)),
    "heights": heights,
    "residuals": sf.residuals,
    "statistics": lambda fit: fit.test_statistic,
    "estimates": lambda curves: curves.summary(times=TIMES).est,
}


@pytest.mark.filterwarnings("ignore:.*se.rmean")
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_file_gives_the_answers_of_r(path):
    result, (kind, *has_rows) = sf.load(path), path.stem.split(".")
    assert str(result) and len(sf.tidy(result))
    for name in R.names(f"{kind} "):
        if has_rows or name != "residuals":
            R.check(f"{kind} {name}", ANSWERS[name](result), 1e-4)


def test_the_format_changes_only_with_a_migration():
    pinned = json.loads((folder_of(format.version()) / "schema.json").read_text(encoding="utf-8"))
    now = schema()
    assert set(pinned.pop("constants").split()) <= set(format.CONSTANTS)
    assert {tag: now.get(tag) for tag in pinned} == pinned, (
        "see the stored format in CONTRIBUTING.md"
    )


def test_every_class_of_fit_or_curves_has_a_tag():
    def leaves(kind):
        below = [sub for sub in kind.__subclasses__() if sub.__module__.startswith("survformula")]
        return {leaf for sub in below for leaf in leaves(sub)} or {kind}

    untagged = (leaves(Fit) | leaves(Curves)) - set(format.CLASSES.values())
    assert all("partitioned" in kind.__module__ for kind in untagged), untagged


def test_migrations_are_applied_in_turn(tmp_path):
    def renamed(document):
        for record in document["objects"]:
            record["type"] = record["type"].replace("cox.old", "cox")

    path = changed(tmp_path, lambda document: document["objects"][-1].update(type="cox.old"))
    format.MIGRATIONS.append(renamed)
    try:
        assert str(sf.load(path)) == str(sf.load(COX))
    finally:
        format.MIGRATIONS.pop()


def changed(folder, change=lambda document: None, **replaced):
    """The file of a Cox model, with a change to its document or with other members."""
    with zipfile.ZipFile(COX) as old:
        members = {name: old.read(name) for name in old.namelist()}
    change(document := json.loads(members["model.json"]))
    members |= {"model.json": json.dumps(document), **replaced}
    with zipfile.ZipFile(path := folder / "changed.zip", "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in members.items():
            new.writestr(name, content)
    return path


def npy(descr, shape):
    header = {"descr": descr, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue() + bytes(8)


def with_beta(value):
    return {"change": lambda document: document["objects"][-1]["fields"].update(beta=value)}


BAD = {
    "newer": ({"change": lambda document: document.update(format=99)}, "format 99.*upgrade"),
    "foreign": ({"model.json": "{}"}, "not written by save"),
    "deep": ({"model.json": "[" * 100_000}, "nested too deeply"),
    "class": ({"change": lambda d: d["objects"][0].update(type="os.system")}, "no 'os.system'"),
    "field": ({"change": lambda d: d["objects"][-1]["fields"].update(predict=1)}, "wrong fields"),
    "no fit": ({"change": lambda document: document["objects"].pop()}, "neither a fit nor"),
    "function": (with_beta({"constant": ["eval"]}), "no 'eval'"),
    "tag": (with_beta({"pickle": ["x"]}), "no 'pickle'"),
    "cycle": (with_beta({"object": [999]}), "damaged"),
    "key": (with_beta({"dict": [[{"object": [0]}, 1]]}), "out of place"),
    "no array": (with_beta({"array": ["../x.npy"]}), "damaged"),
    "pickled array": ({"arrays/0.npy": npy("|O", (1,))}, "does not hold numbers"),
    "declared shape": ({"arrays/0.npy": npy("<f8", (10**12,))}, "damaged"),
    "empty and vast": ({"arrays/0.npy": npy("<f8", (10**12, 0))}, "too large"),
    "bomb": ({"arrays/0.npy": bytes(3_000_000)}, "too large.*max_bytes"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_file_is_refused(case, tmp_path):
    changes, message = BAD[case]
    with pytest.raises(sf.SurvformulaError, match=message):
        sf.load(changed(tmp_path, **changes), max_bytes=4e6 if case == "deep" else 2e6)


def test_damage_is_noticed_or_harmless(tmp_path):
    whole, path, expected = COX.read_bytes(), tmp_path / "fit.zip", str(sf.load(COX))
    flipped = (
        whole[:k] + bytes([whole[k] ^ 16]) + whole[k + 1 :] for k in range(0, len(whole), 97)
    )
    for content in (b"", whole[:-30], *flipped):
        path.write_bytes(content)
        try:
            assert str(sf.load(path)) == expected
        except sf.SurvformulaError as error:
            assert "cannot load" in str(error)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "fit.zip").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*fit\.zip"):
        sf.save(made("coxph"), path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_bad_arguments(tmp_path):
    with pytest.raises(sf.SurvformulaError, match="regression or curves and then a path"):
        sf.save(tmp_path / "fit.zip", made("coxph"))
    with pytest.raises(sf.SurvformulaError, match="data must be True or False"):
        sf.save(made("coxph"), tmp_path / "fit.zip", data=NEW)
    with pytest.raises(FileNotFoundError):
        sf.load(tmp_path / "fit.zip")
