//! Protests, verdicts and conclusions, through the public interface.

mod conclusions;
mod findings;
mod forgery;
mod refusals;
mod samples;
