//! Draws indicatif's lines below the cursor and leaves the cursor where it was.
//!
//! Others write to the same terminal meanwhile: direnv says that the load is taking a while, and ssh
//! asks for a passphrase. Drawing in the usual way would erase their text or leave ours behind.

use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use console::{Term, truncate_str};
use indicatif::TermLike;

const ERASE_FROM_CURSOR: &str = "\x1b[J";
/// One line down in the same column, scrolling if need be.
const DOWN: &str = "\x1bD";
const SAVE_CURSOR: &str = "\x1b7";
const RESTORE_CURSOR: &str = "\x1b8";

/// After this long, direnv has said that the load is taking a while, in a line that may wrap.
const DIRENV_WARNING: Duration = Duration::from_millis(5200);

#[derive(Debug)]
pub struct Screen {
    /// The text that indicatif has written since the last flush.
    frame: Mutex<String>,
    began: Instant,
}

impl Default for Screen {
    fn default() -> Self {
        Self {
            frame: Mutex::default(),
            began: Instant::now(),
        }
    }
}

impl Screen {
    fn frame(&self) -> MutexGuard<'_, String> {
        self.frame.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl TermLike for Screen {
    /// Wide enough that indicatif never wraps a line: `flush` cuts them to size.
    fn width(&self) -> u16 {
        1000
    }

    fn write_line(&self, text: &str) -> io::Result<()> {
        self.write_str(&format!("{text}\n"))
    }

    fn write_str(&self, text: &str) -> io::Result<()> {
        // indicatif ends a line by filling it with spaces.
        let text = if text.trim().is_empty() { "\n" } else { text };
        self.frame().push_str(text);
        Ok(())
    }

    fn flush(&self) -> io::Result<()> {
        let frame = std::mem::take(&mut *self.frame());
        let mut lines: Vec<&str> = frame
            .lines()
            .map(str::trim_end)
            .filter(|line| !line.is_empty())
            .collect();
        let mut text = String::from(ERASE_FROM_CURSOR);
        if !lines.is_empty() {
            if self.began.elapsed() < DIRENV_WARNING {
                lines.insert(0, "");
            }
            let width = usize::from(Term::stderr().size().1).max(2) - 1;
            text += &format!(
                "{}\x1b[{}A{SAVE_CURSOR}",
                DOWN.repeat(lines.len()),
                lines.len()
            );
            for line in lines {
                text += &format!(
                    "{DOWN}\r{}",
                    truncate_str(line.trim_start_matches('\r'), width, "…")
                );
            }
            text += RESTORE_CURSOR;
        }
        io::stderr().write_all(text.as_bytes())
    }

    fn clear_line(&self) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_up(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_down(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_right(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_left(&self, _: usize) -> io::Result<()> {
        Ok(())
    }
}
