# shellcheck shell=bash
# Sourced by the other scripts: puts the programs that they need on PATH, from Debian's packages where
# they are missing. Those are unpacked under target/, so nothing is installed.

repository=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
target=${CARGO_TARGET_DIR:-$repository/target}
[[ $target == /* ]] || target=$PWD/$target
tools=$target/tools

# Usage: provide SUITE PACKAGE...
provide() {
  local dir=$tools/$1-$2
  "$repository/scripts/toolchain" "$1" "$dir" "${@:2}"
  PATH=$dir/bin:$PATH
}

# Usage: provide_nix SUITE
#
# With an empty SUITE, the user's own Nix and direnv will do.
provide_nix() {
  if [[ -n $1 ]]; then
    provide "$1" nix-bin direnv
    return
  fi
  local missing=()
  command -v nix >/dev/null || missing+=(nix-bin)
  command -v direnv >/dev/null || missing+=(direnv)
  if ((${#missing[@]})); then provide forky "${missing[@]}"; fi
}

# Usage: provide_release COMMIT NAME
#
# Builds a release from git's history, as the program NAME. Fails if the history lacks it.
provide_release() {
  local commit=$1 name=$2 dir=$tools/released
  if [[ ! -x $dir/bin/$name ]]; then
    git -C "$repository" cat-file -e "$commit^{commit}" 2>/dev/null || return
    rm -rf "$dir/source"
    mkdir -p "$dir/source" "$dir/bin"
    git -C "$repository" archive "$commit" | tar x -C "$dir/source" || exit
    cargo build --quiet --locked --manifest-path "$dir/source/Cargo.toml" --target-dir "$dir/target" || exit
    mv "$dir/target/debug/nixkeep" "$dir/bin/$name" || exit
    rm -rf "$dir/source" "$dir/target"
  fi
  PATH=$dir/bin:$PATH
}

# Usage: throw_away_home
#
# Moves HOME, direnv's settings and the Nix store to a new folder, $scratch, which goes at exit.
throw_away_home() {
  scratch=$(mktemp -d "${TMPDIR:-/tmp}/nixkeep.XXXXXX")
  scratch=$(cd "$scratch" && pwd -P)
  trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
  unset "${!DIRENV_@}" "${!NIX_@}" "${!NIXKEEP_@}" "${!XDG_@}"
  export HOME=$scratch/home NIX_STORE_DIR=$scratch/store NIX_STATE_DIR=$scratch/state NIX_LOG_DIR=$scratch/log
  export NIX_CONF_DIR=$scratch/conf NIX_REMOTE=local NIX_PATH=nixpkgs=$scratch/nixpkgs XDG_CONFIG_DIRS=$scratch/none
  mkdir -p "$HOME" "$NIX_CONF_DIR"
  cp -R "$repository/examples/nixpkgs" "$scratch/nixpkgs"
  echo '{"version":2,"flakes":[]}' >"$NIX_CONF_DIR/registry.json"
  printf '%s\n' 'sandbox = false' 'build-users-group =' 'substituters =' 'experimental-features = nix-command flakes' \
    "flake-registry = $NIX_CONF_DIR/registry.json" >"$NIX_CONF_DIR/nix.conf"
}
