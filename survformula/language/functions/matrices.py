"""Building matrices and summing their rows."""

import numpy as np

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language import tree
from survformula.language.conversion import as_matrix
from survformula.language.evaluator import argument_reader
from survformula.language.functions.casts import unclass
from survformula.language.limits import check_size
from survformula.language.recycling import common_length, recycle
from survformula.language.registry import RowDependence, builtin
from survformula.language.scope import Scope
from survformula.language.values import Factor, Matrix, RList


@builtin("cbind", syntax=True)
def cbind(call: tree.Call, scope: Scope) -> Matrix:
    blocks, names, value_of = [], list[str](), argument_reader(scope)
    for name, node in zip(call.names, call.args, strict=True):
        if (value := value_of(node)) is None:
            continue
        block = as_matrix(unclass(value) if isinstance(value, Factor) else value)
        blocks.append(block.values)
        check_size(max(map(len, blocks)) * (len(names) + block.values.shape[1]), scope.rows)
        if isinstance(value, Matrix | RList):
            names += block.columns or [""] * block.values.shape[1]
        else:
            names.append(name or (node.name if isinstance(node, tree.Name) else ""))
    if not blocks:
        raise SurvformulaError("at least one column is needed")
    rows = common_length(blocks)
    values = np.hstack([block[recycle(np.arange(len(block)), rows)] for block in blocks])
    return Matrix(values, tuple(names) if any(names) else None)


@builtin("as.matrix data.matrix")
def as_matrix_(x: Matrix) -> Matrix:
    return x


@builtin("matrix", RowDependence.WHOLE)
def matrix(
    data: FloatArray,
    nrow: int | None = None,
    ncol: int | None = None,
    byrow: bool = False,
    *,
    scope: Scope,
) -> Matrix:
    if not len(data) or any(size is not None and size < 1 for size in (nrow, ncol)):
        raise SurvformulaError("a matrix needs data, and at least one row and one column")
    nrow = nrow or -(-len(data) // (ncol or 1))
    ncol = ncol or -(-len(data) // nrow)
    if scope.reserve(nrow * ncol) % len(data):
        raise SurvformulaError(f"{len(data)} values do not fill {nrow} rows by {ncol} columns")
    return Matrix(np.resize(data, nrow * ncol).reshape((nrow, ncol), order="C" if byrow else "F"))


@builtin("rowSums")
def row_sums(x: Matrix, na_rm: bool = False) -> FloatArray:
    return (np.nansum if na_rm else np.sum)(x.values, axis=1)


@builtin("rowMeans")
def row_means(x: Matrix, na_rm: bool = False) -> FloatArray:
    return row_sums(x, na_rm) / (~np.isnan(x.values)).sum(axis=1)


@builtin("nrow NROW", RowDependence.WHOLE)
def nrow_(x: object) -> FloatArray:
    column = x.items[0] if isinstance(x, RList) and x.is_frame and x.items else as_matrix(x)
    return np.array([len(column)], dtype=float)


@builtin("ncol NCOL")
def ncol_(x: object) -> FloatArray:
    count = len(x.items) if isinstance(x, RList) else as_matrix(x).values.shape[1]
    return np.array([count], dtype=float)
