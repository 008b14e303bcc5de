//! The user, and the user's folders.

mod folders;
mod owner;

pub use folders::{
    cache_home, config_home, home, is_foreign_base_dir, is_in_foreign_home, path_variable,
    refuse_foreign_home, state_dir_that, state_home, state_paths, writable_state_dir,
};
pub use owner::{explain_ownership, own_id};
