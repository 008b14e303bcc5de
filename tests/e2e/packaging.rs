//! The template and the Nix packaging.
