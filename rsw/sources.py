"""A fingerprint of the package's code, which tells apart two builds with one version number."""

import hashlib
import os
from pathlib import Path

_PACKAGE = Path(__file__).parent


def digest(mentioning: bytes = b"") -> str:
    """Hash the modules that hold this text, whatever their dates and their line ends."""
    hashes = []
    for folder, subfolders, names in os.walk(_PACKAGE):
        subfolders[:] = [name for name in subfolders if name != "__pycache__" and name[0] != "."]
        for name in names:
            if name.endswith(".py") and name[:-3].isidentifier():  # and so no editor's lock file
                source = Path(folder, name).read_bytes()
                if mentioning in source:
                    hashes.append(hashlib.sha256(source.replace(b"\r\n", b"\n")).digest())
    return hashlib.sha256(b"".join(sorted(hashes))).hexdigest()
