import gzip

import h5py
import numpy as np
import pytest
from captures import SAMPLES, STACK, read
from scipy.io import savemat

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
OTHER = SAMPLES[::-1].copy()
NESTED = {
    "rx": {"iq": SAMPLES, "fs": 15e3, "note": "text"},
    "runs": [{"iq": OTHER}, {"iq": SAMPLES}],
    "cells": (OTHER, {"iq": SAMPLES}),
}


def save_v7(path, variables):
    def converted(value):
        if isinstance(value, list):
            return np.array([(each["iq"],) for each in value], [("iq", object)])
        if isinstance(value, tuple):
            cell = np.empty(len(value), object)
            for at, each in enumerate(value):
                cell[at] = each
            return cell
        return value

    savemat(path, {name: converted(value) for name, value in variables.items()})


def save_v73(path, variables):
    """Dictionaries are structs, lists arrays of structs, and tuples cells, laid out as MATLAB does."""

    def references(values):
        return np.array([[put(heap, f"r{len(heap)}", each).ref] for each in values], h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict | list):
            node = group.create_group(name)
            for field, each in value.items() if isinstance(value, dict) else ():
                put(node, field, each)
            if isinstance(value, list):
                node["iq"] = references(each["iq"] for each in value)
        elif isinstance(value, np.ndarray):
            node = group.create_dataset(name, data=np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag"))
        else:
            node = group.create_dataset(
                name,
                data=references(value)
                if isinstance(value, tuple)
                else np.ones((len(value) if isinstance(value, str) else 1, 1)),
            )
        node.attrs["MATLAB_class"] = np.bytes_(
            {dict: "struct", list: "struct", tuple: "cell", str: "char"}.get(type(value), "double")
        )
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        heap = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)


@pytest.fixture(params=[save_v7, save_v73])
def saved(request, tmp_path):
    def save(variables):
        request.param(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return save


@pytest.mark.parametrize("variable", ["rx.iq", "runs(2).iq", "cells{2}.iq"])
def test_a_variable_names_a_field_as_matlab_does(saved, variable):
    assert np.array_equal(read(saved(NESTED), variable=variable), STACK)


@pytest.mark.parametrize("variable", [None, "runs", "rx.typo"])
def test_a_choice_is_never_guessed(saved, variable):
    with pytest.raises(ValueError, match=r"runs\(1\)\.iq, runs\(2\)\.iq"):
        read(saved(NESTED), variable=variable)


@pytest.mark.parametrize(
    ("variables", "said"),
    [
        ({"rx": NESTED["rx"]}, r"reading rx\.iq"),
        ({"received": {"iq": SAMPLES}, "noise": OTHER}, r"reading received\.iq"),
        ({"y": SAMPLES, "calibration": {"iq": OTHER}}, r"reading the array y; .* calibration\.iq"),
    ],
)
def test_what_is_read_without_being_named_is_said(saved, variables, said):
    with pytest.warns(UserWarning, match=said):
        assert np.array_equal(read(saved(variables)), STACK)


def test_a_received_that_is_no_array_does_not_let_another_be_read(saved):
    with pytest.raises(ValueError, match="no array called received"):
        read(saved({"received": "see the other file", "noise": OTHER}))


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.mat", b"# Created by Octave 9"),
        ("a.dat", b"# Created by Octave 9"),
        ("a.mat", b"Octave-1-L\0"),
        ("a.mat", b"\x89HDF\r\n\x1a\n"),
        ("a.mat", gzip.compress(b"# name: y", mtime=0)),
    ],
)
def test_octaves_own_formats_get_the_cure(tmp_path, name, start):
    (tmp_path / name).write_bytes(start + bytes(9000))
    with pytest.raises(ValueError, match="-v7"):
        read(tmp_path / name)
