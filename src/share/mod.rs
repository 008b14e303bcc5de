//! Shares shells between machines through a binary cache. docs/sharing.md has the whole story.
//!
//! A *record* lists a shell's inputs with their hashes, and names its environment. Its store path is made
//! from a key. A path's content never changes, so the records of one flake form a chain: the next key is
//! made from this key and from our answers to the record's inputs. A *detour* leads round a record that
//! cannot be used.

mod fetch;
mod key;
mod offer;
mod publish;
mod record;
mod source;
mod upload;
pub mod url;

pub use fetch::find;
pub use key::{Key, Keyed};
pub use offer::{Offer, refuse_request};
pub use publish::{Published, Publisher};
pub use source::Substituters;
