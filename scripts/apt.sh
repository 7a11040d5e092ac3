# shellcheck shell=bash
# Installing Debian packages, for the scripts that source this file.

say() { printf '%s\n' "$*" >&2; }

# Install those of the named packages that are missing, as root or through sudo.
# Fails where there is no apt, or no way to become root.
apt_install() {
    command -v apt-get >/dev/null || return 1
    local package missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if (($(id -u) != 0)); then
        command -v sudo >/dev/null || return 1
        sudo -n true 2>/dev/null || [[ -t 0 ]] || return 1
        as_root=(sudo)
    fi
    say "Installing ${missing[*]}"
    local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq
        -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0)
    # One unreachable source fails the update, though the packages may come from another.
    "${apt[@]}" update || true
    "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null
}
