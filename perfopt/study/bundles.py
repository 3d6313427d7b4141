"""Files waiting to be published, kept in one archive so that they appear all together."""

import zipfile
from pathlib import Path

from perfopt.files.atomic import replacing
from perfopt.study.datasets import damaged


def write_bundle(path: str, files: dict[str, bytes]) -> None:
    with replacing(Path(path)) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def read_bundle(path: str) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            return {name: archive.read(name) for name in archive.namelist()}
    except (OSError, zipfile.BadZipFile) as error:
        raise damaged(path) from error
