# Sourced by the other scripts. `set_up EXTRAS [DEBIAN PACKAGES]` makes .venv, and does nothing the second time.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BIN=$ROOT/.venv/bin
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

set_up() {
    local extras=$1 python=${PYTHON:-python3} packages="$QT_LIBRARIES ${2:-}"
    if headless; then packages+=" xvfb xauth"; fi
    "$python" -c "import ensurepip" 2>/dev/null || packages+=" python3 python3-venv"
    install_debian_packages $packages
    if ! "$python" -c "import sys; sys.exit(sys.version_info < (3, 11))"; then
        echo "Python 3.11 or later is needed. Name one with PYTHON=python3.12." >&2
        exit 1
    fi
    local stamp=$ROOT/.venv/installed-$extras
    if ! cmp -s "$ROOT/pyproject.toml" "$stamp"; then
        echo "Installing napari-graphlift[$extras] into .venv; the first time takes a few minutes."
        [ -x "$BIN/pip" ] || "$python" -m venv "$ROOT/.venv"
        [ -x "$BIN/uv" ] || "$BIN/pip" install --quiet uv
        install_into "$BIN/python" --editable "$ROOT[$extras]"
        cp "$ROOT/pyproject.toml" "$stamp"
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
