# Sourced by the scripts here: makes a virtual environment with ROS in it, and installs into it.
#
#   PYTHON    the interpreter to build it from (default: the first that suits ROS)
#   VERSIONS  a file of requirements/ that takes the place of ros.txt: humble, jazzy or lowest
#   VENV      where it goes (default: .venv in the checkout, with a suffix for other versions)

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

fail() {
    echo "error: $*" >&2
    exit 2
}

# Runs a command, and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || { printf '%s\n' "$output" | tail -n 40 >&2; return 1; }
}

# A Python with the ROS wheels sets this for its children; another environment must not inherit it.
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
# pip is told to skip byte-compiling, to save time, so Python must keep what it compiles.
unset PYTHONDONTWRITEBYTECODE

# Sets PYTHON, ROS_REQUIREMENTS (pip's arguments that bring ROS) and VENV_OPTIONS.
choose_ros() {
    local candidate
    if [[ -n ${AMENT_PREFIX_PATH:-} && -z ${VERSIONS:-} ]]; then
        # A sourced ROS is built for the system's Python, which pyenv or conda may hide.
        for candidate in "${PYTHON:-python3}" /usr/bin/python3; do
            if "$candidate" -c 'import rclpy.node' 2>/dev/null; then
                PYTHON=$candidate FLAVOUR=system VENV_OPTIONS=(--system-site-packages)
                # Its messages are compiled against the numpy that it has: keep that one.
                ROS_REQUIREMENTS=("numpy==$("$PYTHON" -c 'import numpy; print(numpy.__version__)')")
                return
            fi
        done
        fail "ROS is sourced, but no Python here imports its rclpy: set PYTHON, or use a new shell"
    fi
    FLAVOUR=${VERSIONS:-} VENV_OPTIONS=()
    ROS_REQUIREMENTS=(-r "$ROOT/requirements/${VERSIONS:-ros}.txt")
    [[ -f ${ROS_REQUIREMENTS[1]} ]] || fail "VERSIONS is $VERSIONS: give humble, jazzy or lowest"
    unset PYTHONPATH AMENT_PREFIX_PATH
    [[ $(uname -sm) == "Linux x86_64" ]] && choose_python 14 && return
    choose_python 99 || fail "this needs Python 3.10 or newer: set PYTHON to one"
    [[ -z $FLAVOUR ]] || return 0
    echo "No ROS is sourced, and rclpy has no wheel for $("$PYTHON" -V) on $(uname -sm):" \
        "going on without the nodes"
    FLAVOUR=no-ros ROS_REQUIREMENTS=()
}

# Sets PYTHON to one from 3.10 to 3.$1.
choose_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.{14..10}; do
        if "$candidate" -c "import sys; assert 10 <= sys.version_info[1] <= $1" 2>/dev/null; then
            PYTHON=$candidate
            return
        fi
        [[ -z ${PYTHON:-} ]] || break
    done
    return 1
}

# Makes the environment $1 unless it is there and works.
make_environment() {
    "$1/bin/python" -c 'import pip' 2>/dev/null && return
    echo "Making a virtual environment in $1"
    rm -f "$1/installed"
    "$PYTHON" -m venv "${VENV_OPTIONS[@]}" "$1" >/dev/null 2>&1 && return
    # Debian and Ubuntu ship Python without ensurepip; the system's pip can stand in for it.
    { "$PYTHON" -m venv --without-pip "${VENV_OPTIONS[@]}" "$1" &&
        "$PYTHON" -m pip install --target "$("$1/bin/python" -c \
            'import sysconfig; print(sysconfig.get_path("purelib"))')" pip; } >/dev/null 2>&1 ||
        fail "cannot make $1: run \`sudo apt install python3-venv\`, or set VENV to a writable folder"
}

# Makes VENV and puts it first on the PATH.
activate() {
    choose_ros
    VENV=$(realpath -m "${VENV:-$ROOT/.venv${FLAVOUR:+-$FLAVOUR}}")
    make_environment "$VENV"
    export VIRTUAL_ENV=$VENV PATH=$VENV/bin:$PATH
}

# `provide WHAT ARGUMENTS...` runs pip, unless it already ran for these requirements.
provide() {
    local what=$1 stamp
    shift
    stamp=$({ echo "$ROOT $*"; cat "$ROOT/setup.py" "$ROOT"/requirements/*; } | cksum)
    grep -qxF "$stamp" "$VENV/installed" 2>/dev/null && return
    echo "Installing $what"
    quietly python -m pip install --no-compile "$@" || fail "pip could not install $what: see above"
    echo "$stamp" >>"$VENV/installed"
}

provide_package() {
    local tf=()
    [[ -n $FLAVOUR ]] || tf=(-r "$ROOT/requirements/tf.txt")
    provide "the package, its libraries and the test tools" \
        --editable "$ROOT[test]" "${ROS_REQUIREMENTS[@]}" "${tf[@]}"
}
