"""Reading the folders that `save` and the command line write."""

import json
from pathlib import Path

from . import _native
from ._paths import Paths
from ._results import Bootstrap, CrossValidation, PermutationTest
from ._scan import Scan
from ._series import NAME_LISTS, GlsResult
from ._types import Folder


def _is_shared_model(folder: Path) -> bool:
    archives = (folder / name for name in ("result.bin", "responses.bin"))
    return (folder / "coef_indptr.npy").exists() and not any(map(Path.exists, archives))


def load(
    folder: Folder,
) -> (
    Paths | CrossValidation | list[CrossValidation] | PermutationTest | Bootstrap | Scan | GlsResult
):
    """The result in a folder that `save`, or the command line's `--out`, wrote.

    The folder that `cv` wrote for several columns of y gives a list, with a result for each. A
    checkpoint, or the folder of a run that stopped, gives the resamples that were finished.
    The files of a `cv` model that were shared without its archive give its `Paths`.
    """
    match command := _native.saved_command(folder):
        case "fit" | "cv" if command == "fit" or _is_shared_model(Path(folder)):
            return Paths._from_native(_native.load_paths(folder))
        case "gls":
            fields = _native.load_gls(folder)
            summary = json.loads(Path(folder, "summary.json").read_bytes())
            return GlsResult._from_native(fields | {key: summary.get(key) for key in NAME_LISTS})
        case "cv":
            if responses := _native.load_responses(folder):
                return [CrossValidation._decode(one) for one in responses]
            return CrossValidation._decode(_native.cv.load(folder))
        case "permute":
            return PermutationTest._decode(_native.permute.load(folder))
        case "bootstrap":
            return Bootstrap._decode(_native.bootstrap.load(folder))
        case "scan":
            return Scan._decode(_native.scan.load(folder))
    raise _native.InputError(f"{folder} holds the output of `{command}`, which is not a result")
