import sys

from gnuradio import jad
from support import TOP, run


def test_a_type_checker_follows_every_public_name_and_sees_a_misspelt_one(tmp_path):
    lines = ["from gnuradio import jad", *(f"reveal_type(jad.{name})" for name in jad.__all__), "jad.FrameFromat"]
    (tmp_path / "user.py").write_text("\n".join(lines))
    settings = "[mypy]\nignore_missing_imports = True\nfollow_imports = silent\n"
    (tmp_path / "mypy.ini").write_text(settings + "[mypy-torch.*,PyQt5.*]\nfollow_imports = skip\n")
    command = [sys.executable, "-m", "mypy", "--cache-dir", TOP / ".mypy_cache" / "user", "user.py"]
    *revealed, error, _ = run(*command, cwd=tmp_path, status=1).stdout.splitlines()
    assert ['Revealed type is "def (' in line for line in revealed] == [True] * len(jad.__all__)
    assert 'no attribute "FrameFromat"' in error
