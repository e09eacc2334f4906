"""The ready-to-solve problem files that ship with optnet."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def models() -> dict[str, Path]:
    """The packaged models by name. `load` and every command take such a name."""
    installed = _PACKAGE / "packaged-models"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda path: path.stem)}
