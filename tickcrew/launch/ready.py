"""The files in deploy/, which fit any machine. `python -m tickcrew.launch.ready` writes them."""

from pathlib import Path

from services.core.settings import Settings
from tickcrew.launch import monitoring, programs, standalone, systemd

_SUPERVISORD = (
    "With `tickcrew` on the PATH, and in the folder that holds tickcrew.toml:",
    "  mkdir -p -m 700 .tickcrew .tickcrew/logs",
    "  supervisord -c PATH/TO/supervisord.conf",
    "  supervisorctl -c PATH/TO/supervisord.conf status",
)
_USER = (
    "Runs ~/.local/bin/tickcrew, where pipx and uv put it, with ~/tickcrew.toml.",
    "Copy all six units to ~/.config/systemd/user, then:",
    "  systemctl --user daemon-reload && systemctl --user enable --now tickcrew.target",
)
_SYSTEM = (
    "Runs /usr/local/bin/tickcrew as the user tickcrew, with ~tickcrew/tickcrew.toml.",
    "Copy all six units to /etc/systemd/system, then:",
    "  systemctl daemon-reload && systemctl enable --now tickcrew.target",
)


def files() -> dict[str, str]:
    run_dir = Path(Settings().run_dir)
    control = str(run_dir / "supervisord.sock")
    text = standalone.configuration(["tickcrew"], [f"--run-dir={run_dir}"], run_dir, ".", control)
    texts = {f"supervisord/{standalone.FILE}": programs.heading(*_SUPERVISORD) + text}
    for folder, user, usage in (("user", None, _USER), ("system", "tickcrew", _SYSTEM)):
        for name, text in systemd.units(["tickcrew"], [], "~", user).items():
            texts[f"systemd/{folder}/{name}"] = programs.heading(*usage) + text
    return texts | {f"monitoring/{n}": text for n, text in monitoring.files(Settings()).items()}


if __name__ == "__main__":
    for name, text in files().items():
        path = Path("deploy", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
