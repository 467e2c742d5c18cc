"""A named tuple that is passed by address behaves as one that is passed by value."""

import sys
from typing import NamedTuple

import numpy as np
import pytest
from numba import TypingError, njit

from placement.compiling import kernel, subroutine
from placement.references import address_of, by_reference, call_at


class Line(NamedTuple):
    slope: float
    offset: int


@by_reference
class Work(NamedTuple):
    given: np.ndarray
    line: Line
    found: np.ndarray


@subroutine
def fill(work, row):
    slope, offset = work.line
    work.found[row] = slope * work.given[row] + offset


def fill_all(work):
    for row in range(1, len(work.given)):
        fill(work, row)
    return work.found[-1]


@pytest.mark.parametrize("counted", [True, False])
def test_fields_are_read_and_their_arrays_written(counted):
    run, values = njit(fill_all, _nrt=counted), np.arange(4.0)
    run(Work(values.copy(), Line(0.0, 0), values.copy()))
    holders = sys.getrefcount(values)
    last = run(Work(values[:-1], Line(2.0, 1), np.zeros(3)))
    assert last == 5
    run(Work(values, Line(2.0, 1), values))  # two fields may be one array
    assert values.tolist() == [0, 3, 5, 7]
    assert sys.getrefcount(values) == holders
    assert [str(work).partition("(")[0] for (work,) in run.signatures] == ["Reference"]


def test_an_unknown_field_is_refused():
    with pytest.raises(TypingError, match="Unknown attribute 'lost'"):
        njit(lambda work: work.lost)(Work(np.zeros(1), Line(0.0, 0), np.zeros(1)))


def fill_first(work):
    fill(work, 0)


def test_a_kernel_is_called_by_its_address():
    work = Work(np.array([4.0]), Line(2.0, 1), np.zeros(1))
    njit(lambda address, work: call_at(address, work))(address_of(kernel(fill_first), work), work)
    assert work.found[0] == 9
