"""Write and read the archive: ``model.json``, NumPy arrays, and their checksum."""

import hashlib
import io
import json
import zipfile
from os import PathLike
from typing import IO, Any

import numpy as np

from tsem._base.atomic import replacing
from tsem._engines.fitted import Fitted
from tsem._messages.errors import DataError
from tsem._method.fit.noise import Noise
from tsem._method.model import SeriesModel
from tsem._method.option_checks import checked_options
from tsem._method.pipeline import fill_window
from tsem._method.series.surroundings import Wanted, no_readings, surroundings_of
from tsem._method.series.windows import Window
from tsem._store.old.migrations import migrate
from tsem._store.schema import FORMAT_VERSION
from tsem._store.values import decode, encode


class _NewerFormatError(DataError):
    pass


def newer_format(what: object, version: object) -> DataError:
    return DataError(
        f"{what} has format version {version}, which is newer than the {FORMAT_VERSION} that this "
        "tsem reads; upgrade tsem."
    )


def _checksum(members: dict[str, bytes]) -> bytes:
    digest = hashlib.sha256()
    for name in sorted(members.keys() - {"sha256"}):
        digest.update(members[name])
    return digest.hexdigest().encode()


def write_model(path: str | PathLike[str], options: dict[str, Any], fitted: Fitted) -> None:
    arrays: list[Any] = []
    document = {
        "format": "tsem",
        "format_version": FORMAT_VERSION,
        "options": encode(options, arrays),
        "fitted": encode(fitted, arrays),
    }
    members = {"model.json": json.dumps(document, allow_nan=False).encode()}
    for number, array in enumerate(arrays):
        np.lib.format.write_array(stream := io.BytesIO(), array, allow_pickle=False)
        members[f"{number}.npy"] = stream.getvalue()
    members["sha256"] = _checksum(members)
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def _rehearse(model: SeriesModel | None, columns: int) -> None:
    """Fill a few slots, so that parts that do not fit together fail now."""
    if model is not None:
        slots, nothing = np.arange(3), no_readings(columns, 3)
        window = Window(model.grid, np.full((3, columns), np.nan), slots, slots >= 0)
        model.screen.find(np.zeros((8, columns)), model.causal)
        wanted = Wanted(slots, surroundings_of(window, 0, slots, (nothing, nothing), False), None)
        fill = fill_window(model, window, [wanted] * columns)
        fill.fills(median=False)
        list(fill.draws(Noise([0]), True))


def _read(file: IO[bytes]) -> tuple[dict[str, Any], Fitted]:
    with zipfile.ZipFile(file) as archive:
        document = json.loads(archive.read("model.json"))
        if (version := document["format_version"]) > FORMAT_VERSION:
            raise _NewerFormatError(version)
        members = {name: archive.read(name) for name in archive.namelist()}
    if version > 1 and members["sha256"] != _checksum(members):
        raise ValueError("its checksum is wrong")
    arrays = [
        np.lib.format.read_array(io.BytesIO(members[f"{number}.npy"]), allow_pickle=False)
        for number in range(sum(name.endswith(".npy") for name in members))
    ]
    document = migrate(document, arrays)
    options, fitted = (decode(document[part], arrays) for part in ("options", "fitted"))
    checked_options(options)
    if not isinstance(fitted, Fitted):
        raise TypeError("it holds no model")
    if version == 1:  # It has no checksum of the whole.
        for model in fitted.models.values():
            _rehearse(model, len(fitted.names))
    return options, fitted


def read_model(path: str | PathLike[str]) -> tuple[dict[str, Any], Fitted]:
    with open(path, "rb") as file:
        try:
            return _read(file)
        except _NewerFormatError as error:
            raise newer_format(path, error) from None
        except Exception as error:  # Damage can surface as any error of zipfile, json or NumPy.
            raise DataError(
                f"{path} is damaged, or is not a tsem model file ({error}); save the model again."
            ) from error
