# Sourced by the other scripts. `set_up EXTRAS [DEBIAN PACKAGES]` makes .venv with `networks` too, and does nothing the second time.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BIN=$ROOT/.venv/bin
unset PYTHONDONTWRITEBYTECODE # uv installs no bytecode, so every process would compile its libraries again
QT_LIBRARIES="libgl1 libegl1 libglx-mesa0 libgl1-mesa-dri libglib2.0-0 libfontconfig1 libdbus-1-3 fonts-dejavu-core
    libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
    libxcb-render-util0 libxcb-shape0 libxcb-xinerama0"

headless() { [ "$(uname)" = Linux ] && [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; }

with_display() {
    if headless; then xvfb-run -a -s "-screen 0 1600x1000x24" "$@"; else "$@"; fi
}

install_debian_packages() {
    command -v apt-get >/dev/null || return 0
    local missing=() package sudo=""
    for package in "$@"; do
        # Some libraries were renamed with a t64 ending.
        dpkg -s "$package" &>/dev/null || dpkg -s "${package}t64" &>/dev/null || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing system packages: ${missing[*]}"
    [ "$(id -u)" = 0 ] || sudo=sudo
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}" >/dev/null
}

# uv installs several times as fast as pip, but does not read its settings.
install_into() {
    local python=$1; shift
    "$BIN/uv" pip install --quiet --python "$python" "$@" || "$python" -m pip install --quiet "$@"
}

# On Linux, PyPI's PyTorch brings gigabytes of CUDA. The CPU build comes from a wheel that pip has been told of, or else
# from PyTorch's own index. A PyTorch that is there already stays.
install_torch() {
    local python=$1 pip=("$BIN/pip" --python "$1" install --quiet --no-deps)
    [ "$(uname)" = Linux ] || return 0
    "$python" -c "import importlib.metadata as m; m.version('torch')" 2>/dev/null ||
        "${pip[@]}" --no-index "torch==2.13.0+cpu" 2>/dev/null ||
        "${pip[@]}" --index-url https://download.pytorch.org/whl/cpu torch
}

set_up() {
    local extras=$1 python=${PYTHON:-python3} packages="$QT_LIBRARIES ${2:-}"
    if headless; then packages+=" xvfb xauth"; fi
    "$python" -c "import ensurepip" 2>/dev/null || packages+=" python3 python3-venv"
    install_debian_packages $packages
    if ! "$python" -c "import sys; sys.exit(sys.version_info < (3, 11))"; then
        echo "Python 3.11 or later is needed. Name one with PYTHON=python3.12." >&2
        exit 1
    fi
    local stamp=$ROOT/.venv/installed-$extras,networks
    if ! cmp -s "$ROOT/pyproject.toml" "$stamp"; then
        echo "Installing napari-graphlift[$extras,networks] into .venv; the first time takes a few minutes."
        [ -x "$BIN/pip" ] || "$python" -m venv "$ROOT/.venv"
        [ -x "$BIN/uv" ] || "$BIN/pip" install --quiet uv
        if install_torch "$BIN/python"; then
            install_into "$BIN/python" --editable "$ROOT[$extras,networks]"
            cp "$ROOT/pyproject.toml" "$stamp"
        else
            echo "PyTorch's CPU build could not be fetched, so pretrained networks are left out this time." >&2
            install_into "$BIN/python" --editable "$ROOT[$extras]"
        fi
    fi
}

# g++ runs the CUDA sources on the host, and NVRTC compiles them; neither needs a GPU.
set_up_for_tests() {
    if [ "$(uname)" = Linux ] && ! compgen -G "$ROOT/.venv/lib/*/site-packages/cupy_cuda13x*" >/dev/null; then
        set_up qt,test,cuda12 g++
    else
        set_up qt,test g++
    fi
}
