//! Draws the progress display below the cursor, and leaves the cursor where it was.
//!
//! Others write to the same terminal meanwhile: direnv says that the load is taking a while, and ssh
//! asks for a passphrase. Drawing in the usual way would erase their text or leave ours behind.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use console::{Term, truncate_str};

use crate::util::BestEffort;

const ERASE_FROM_CURSOR: &str = "\x1b[J";
/// One row down in the same column, scrolling if need be.
const DOWN: &str = "\x1bD";
const UP: &str = "\x1b[A";
const SAVE_CURSOR: &str = "\x1b7";
const RESTORE_CURSOR: &str = "\x1b8";
/// Keeps each line to one row, even if the window has shrunk since it was measured.
const WRAPPING_OFF: &str = "\x1b[?7l";
const WRAPPING_ON: &str = "\x1b[?7h";

/// The most letters in direnv's line that the load is taking a while, which has direnv's path.
const DIRENV_WARNING_LENGTH: usize = 160;
/// Most evaluations end before a display would be worth reading.
const DELAY: Duration = Duration::from_millis(150);
const SPINNER: &str = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";

pub struct Screen {
    began: Instant,
    spinner: std::iter::Cycle<std::str::Chars<'static>>,
    is_drawn: bool,
}

impl Screen {
    pub fn new() -> Self {
        Self {
            began: Instant::now(),
            spinner: SPINNER.chars().cycle(),
            is_drawn: false,
        }
    }

    /// Shows `summary` after a spinner and the time so far, and `detail` on the next row.
    pub fn draw(&mut self, summary: &str, detail: &str) {
        let elapsed = self.began.elapsed();
        if elapsed < DELAY {
            return;
        }
        let (height, width) = Term::stderr().size();
        let width = usize::from(width).max(2);
        let spinner = self.spinner.next().unwrap_or_default();
        let headline = format!("{spinner} {:>2}s {summary}", elapsed.as_secs());

        // direnv's warning starts on the cursor's row. It must not end on a row of ours, because
        // the rest of that row would stay for good.
        let spare_rows = DIRENV_WARNING_LENGTH.div_ceil(width) - 1;
        let mut rows = vec![""; spare_rows];
        rows.extend([&headline, detail]);
        // The cursor's row has to stay in the window.
        let too_many = (rows.len() + 1).saturating_sub(height.into());
        rows.drain(..too_many.min(rows.len()));

        let mut text = String::from(ERASE_FROM_CURSOR);
        // Scrolling comes first, since it would move the text from under the saved cursor.
        text += &DOWN.repeat(rows.len());
        text += &UP.repeat(rows.len());
        text += SAVE_CURSOR;
        text += WRAPPING_OFF;
        for row in rows {
            text += &format!("{DOWN}\r{}", truncate_str(row, width - 1, "…"));
        }
        text += WRAPPING_ON;
        text += RESTORE_CURSOR;
        write(&text);
        self.is_drawn = true;
    }

    /// Erases the display, until the next `draw`.
    pub fn clear(&mut self) {
        if self.is_drawn {
            write(ERASE_FROM_CURSOR);
            self.is_drawn = false;
        }
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        self.clear();
    }
}

fn write(text: &str) {
    let written = io::stderr().write_all(text.as_bytes());
    written.best_effort("draw the progress");
}
