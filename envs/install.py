"""Install the pins and the checkout into the Python that runs this: with uv, which pip fetches.

uv does not read pip's configuration, so it is handed the indexes and certificates that pip uses.
"""

import ast
import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PINS = ROOT / "envs/requirements.txt"
PIP = [sys.executable, "-m", "pip"]
# The variable that stands for each of pip's options, and what parts the items of a list in it.
VARIABLES = {
    "index-url": ("UV_DEFAULT_INDEX", None),
    "extra-index-url": ("UV_INDEX", " "),
    "find-links": ("UV_FIND_LINKS", ","),
    "trusted-host": ("UV_INSECURE_HOST", " "),
    "constraint": ("UV_CONSTRAINT", " "),
    "cert": ("SSL_CERT_FILE", None),
    "client-cert": ("SSL_CLIENT_CERT", None),
    "proxy": ("ALL_PROXY", None),
}


def pip_options() -> dict[str, str]:
    """What `pip install` takes from its files and its variables, the later over the earlier."""
    listed = subprocess.check_output([*PIP, "config", "list"], text=True)
    entries = [line.partition("=") for line in listed.splitlines()]
    return {
        key.removeprefix(section): ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")
        for key, _, value in entries
        if key.startswith(section) and ast.literal_eval(value)
    }


def uv_variables(options: Mapping[str, str], environment: Mapping[str, str]) -> dict[str, str]:
    """The environment for uv. What the user has set for uv itself stays."""
    bundle = environment.get("REQUESTS_CA_BUNDLE") or environment.get("CURL_CA_BUNDLE")
    options = {"cert": bundle, **options} if bundle else options
    # Like pip, look in every index, and trust the system's certificates.
    variables = {"UV_INDEX_STRATEGY": "unsafe-best-match", "UV_SYSTEM_CERTS": "1"}
    for option, (name, separator) in VARIABLES.items():
        if value := options.get(option):
            variables[name] = separator.join(value.split()) if separator else value
    if timeout := options.get("timeout") or options.get("default-timeout"):
        variables["UV_HTTP_TIMEOUT"] = str(round(float(timeout)))
    own = {name: value for name, value in environment.items() if name.startswith("UV_")}
    return {**environment, **variables, **own}


def main() -> None:
    pin = next(line for line in PINS.read_text().splitlines() if line.startswith("uv=="))
    options = pip_options()
    # The pins are a complete set, so there is nothing to resolve.
    what = ["--no-deps", "--requirement", str(PINS), "--editable", str(ROOT)]
    uv = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--python", sys.executable]
    if options.get("no-index", "").lower() in ("1", "true", "yes", "on"):
        uv.append("--no-index")
    print(f"Installing the packages of {PINS.relative_to(ROOT)}", flush=True)
    if subprocess.call([*PIP, "install", "--quiet", pin]) or subprocess.call(
        [*uv, *what], env=uv_variables(options, os.environ)
    ):
        print("uv could not install them. Trying pip, which is slower.", flush=True)
        if status := subprocess.call([*PIP, "install", "--quiet", "--no-compile", *what]):
            sys.exit(status)
    # Once and on all cores, or else in every first job. Some packages hold files that cannot be.
    folders = [str(Path(sys.prefix, "lib")), str(ROOT / "src")]
    compile_all = ["-m", "compileall", "-qq", "-j", "0", "-x", "/(tests|mypy)/"]
    subprocess.call([sys.executable, "-W", "ignore", *compile_all, *folders])


if __name__ == "__main__":
    main()
