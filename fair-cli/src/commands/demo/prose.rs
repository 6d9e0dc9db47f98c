//! Text that fits a terminal.

use std::fmt::Display;
use std::path::Path;

use crate::output::Output;

const WIDTH: usize = 79;

pub(super) trait Prose: Sized {
    /// Wraps `text`, with `start` before the first line and as many spaces before the others.
    fn hanging(self, start: String, text: impl Display) -> Self;

    fn paragraph(self, indent: usize, text: impl Display) -> Self {
        self.hanging(" ".repeat(indent), text)
    }

    /// A labelled line of a scene.
    fn entry(self, label: impl Display, text: impl Display) -> Self {
        self.hanging(format!("   {:12}", label.to_string()), text)
    }
}

impl Prose for Output {
    fn hanging(mut self, mut line: String, text: impl Display) -> Self {
        let indent = line.len();
        for word in text.to_string().split(' ') {
            if line.len() > indent && line.len() + word.len() > WIDTH {
                self = self.line(line.trim_end());
                line = " ".repeat(indent);
            }
            line = line + word + " ";
        }
        self.line(line.trim_end())
    }
}

/// A folder as a shell takes it, to put a file's name after.
pub(super) fn shell_word(dir: &Path) -> String {
    let text = dir.components().as_path().display().to_string();
    let text = if text.starts_with('-') { format!("./{text}") } else { text };
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "/._-+:,@".contains(c));
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
