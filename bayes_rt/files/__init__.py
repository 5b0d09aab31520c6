"""Files that are written whole or not at all, and never over an input or a user's own file."""

from bayes_rt.files.paths import PathLike, distinct_names, is_among, sha256
from bayes_rt.files.records import listed_in, require_no_input
from bayes_rt.files.staging import require_writable, staged_file, staged_folder

__all__ = [
    "PathLike",
    "distinct_names",
    "is_among",
    "listed_in",
    "require_no_input",
    "require_writable",
    "sha256",
    "staged_file",
    "staged_folder",
]
