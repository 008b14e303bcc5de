//! What a worker or an observer had to say when nobody was watching. The next load shows it, once.

use std::fs;

use serde::{Deserialize, Serialize};

use super::slot::Slot;
use crate::util::{BestEffort, files};

const EXTENSION: &str = "news-v1";

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct News {
    pub changed_packages: Option<String>,
    pub warnings: Vec<String>,
    /// Whether an observer came to nothing for no known reason. So might the next, and no load would ever hit.
    pub was_fruitless: bool,
}

impl Slot {
    pub fn leave_news(&self, news: &News) {
        if *news != News::default() {
            let bytes = serde_json::to_vec(news).unwrap_or_default();
            let written = self.write_private_file(EXTENSION, &bytes);
            written.best_effort("leave news for the next load");
        }
    }

    pub fn take_news(&self) -> Option<News> {
        self.private_files(EXTENSION).find_map(|file| {
            let bytes = files::read(&file, 1 << 20).ok()?;
            fs::remove_file(file).ok()?;
            serde_json::from_slice(&bytes).ok()
        })
    }
}
