//! Text that fits a terminal.

use std::fmt::Display;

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
