# shellcheck shell=bash disable=SC2154  # `answers` and `project` are set before this, and the shim sets the rest
# The .envrc through which `nixkeep doctor` sees what every other .envrc sees.
set +o errexit +o nounset
shopt -s extdebug
{
  echo "bash=$BASH_VERSION"
  echo "shim=$_nixkeep_version"
  echo "shared=$_nixkeep_shared"
  echo "NIXKEEP_SHARED=$NIXKEEP_SHARED"
  for name in use_flake use_nix; do
    read -r _ _ file < <(declare -F "$name")
    echo "$name.file=$file"
    case $(declare -f "$name") in
    *_nixkeep_use*) echo "$name=nixkeep" ;;
    *_nix_direnv*) echo "$name=nix-direnv" ;;
    *) echo "$name=other" ;;
    esac
  done
  if _nixkeep_find 2>/dev/null; then
    echo "binary=$_nixkeep_bin"
    echo "binary.version=$("$_nixkeep_bin" --version)"
  fi
  if [[ -n $project ]]; then
    echo "layout=$(cd "$project" && direnv_layout_dir)"
  fi
} >"$answers"
