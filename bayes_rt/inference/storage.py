"""A saved posterior: netCDF groups of arrays, and one JSON attribute that describes them.

The file has a format version and a checksum. Nothing in it is executed.
"""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from bayes_rt import limits
from bayes_rt.errors import InputError
from bayes_rt.files import PathLike, staged_file

T = TypeVar("T")
Description = dict[str, Any]
Groups = Mapping[str, xr.Dataset]
Migration = Callable[[Description], Description]  # from one format version to the next


def to_tree(groups: Groups, description: Description, version: int) -> xr.DataTree:
    tree = xr.DataTree.from_dict(groups)
    tree.attrs.update(format_version=version, bayes_rt=json.dumps(description))
    return tree


def save(tree: xr.DataTree, path: PathLike) -> None:
    """Whole or not at all."""
    tree.attrs["checksum"] = _checksum(tree)
    with staged_file(path) as scratch:
        scratch.write_bytes(_image(tree))


def load(
    path: PathLike, migrations: Sequence[Migration], build: Callable[[Description, Groups], T]
) -> T:
    """`migrations` lead from format 1 to today's, in which `build` gets the description."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. Give the path of a saved fit.nc.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            if (version := int(tree.attrs["format_version"])) > len(migrations) + 1:
                raise InputError(
                    f"{path}: was saved in format {version} by a newer bayes_rt; this one reads "
                    f"formats up to {len(migrations) + 1}. Upgrade bayes_rt."
                )
            limits.check("matrix cells over all draws", tree.nbytes / 16, str(path))
            if _checksum(tree.load()) != tree.attrs["checksum"]:
                raise ValueError("its checksum does not match")
            description = json.loads(tree.attrs["bayes_rt"])
            for migrate in migrations[version - 1 :]:
                description = migrate(description)
            return build(
                description, {name: node.to_dataset() for name, node in tree.children.items()}
            )
    except InputError:
        raise
    except Exception as error:  # the HDF5 library raises many kinds for a damaged file
        raise InputError(
            f"{path}: is damaged, or is not a bayes_rt fit ({type(error).__name__}: {error}). "
            "Restore it from a copy, or fit again."
        ) from None


def _checksum(tree: xr.DataTree) -> str:
    digest = hashlib.sha256(tree.attrs["bayes_rt"].encode())
    for _, group in sorted(tree.children.items()):
        for _, variable in sorted(group.variables.items()):
            values = variable.values
            if values.dtype.kind in "OUS":
                digest.update(json.dumps([str(v) for v in values]).encode())
            else:
                digest.update(np.ascontiguousarray(values, dtype="<f8").data)
    return digest.hexdigest()


def _image(tree: xr.DataTree) -> bytes:
    """The file, made in memory: HDF5 crashes the process if the disk fills up under it.

    `DataTree.to_netcdf` cannot do this on a Dask worker, where it asks for a lock by file name.
    """
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    with h5netcdf.File(image := io.BytesIO(), "w") as file:
        for node in tree.subtree:
            group = file if node.is_root else file.create_group(node.path)
            node.to_dataset(inherit=False).dump_to_store(H5NetCDFStore(group, mode="w"))
    return image.getvalue()
