from pathlib import Path

import pytest

from tickcrew.lab.commands.save_params import with_params


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "[params.my-idea]\nedge = 2.5\n"),
        ("team = 'A'", "team = 'A'\n\n[params.my-idea]\nedge = 2.5\n"),
        ("[params.my-idea]\nedge=1 # why\n", "[params.my-idea]\nedge=2.5 # why\n"),
        ('[ params."my-idea" ] # x\n  "edge" = 1\n', '[ params."my-idea" ] # x\n  "edge" = 2.5\n'),
        (
            "[params.my-idea]\nhedge = 1\n[params.other]\nedge = 1\n",
            "[params.my-idea]\nedge = 2.5\nhedge = 1\n[params.other]\nedge = 1\n",
        ),
    ],
)
def test_only_the_tuned_values_change(before, after):
    assert with_params(before, {"my-idea": {"edge": 2.5}}, Path("a.toml")) == after
