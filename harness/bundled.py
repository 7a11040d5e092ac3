"""Where the R scripts and fixtures are: inside an installed wheel, or beside a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

R_SCRIPTS = _ROOT / "r_scripts"
FIXTURES = _ROOT / "fixtures"
