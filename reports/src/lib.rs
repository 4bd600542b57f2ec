//! Draws contend's results as HTML, Markdown, JUnit and terminal tables. It fits and predicts
//! nothing.

mod advice;
pub mod figures;
pub mod fleet;
pub mod html;
pub mod plan;
mod resources;
pub mod solve;
pub mod table;
pub mod terminal;
pub mod verdict;
