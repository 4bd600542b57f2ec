//! The report on a user's programs.

mod answer;
mod caches;
mod causes;
mod copies;
mod coruns;
mod matrix;

use contend_formats::advice::Advice;
use maud::Markup;

use super::chart::Error;
use super::page::page;
use super::table::DataTable;
use crate::advice::tables::Cells;

/// Each program has charts of its own. More than this would make the page too long to read.
const MAX_CHARTS: usize = 12;
/// The marks of one section's charts together.
const MAX_MARKS: usize = 1000;

/// The advice on a user's programs, as a whole page.
pub fn advice(advice: &Advice) -> Result<String, Error> {
    let mut sections = vec![matrix::section(advice), causes::section(advice)?];
    sections.push(copies::section(advice)?);
    sections.extend(copies::placement(advice));
    sections.extend([caches::section(advice)?, coruns::section(advice)?]);
    let origins = [advice.together.origin];
    Ok(page(&answer::title(advice), &origins, answer::first_screen(advice), &sections))
}

/// A shared table, with its headings capitalised as on the other pages.
fn table(Cells { headings, rows }: Cells) -> Markup {
    let capitalised = |heading: &&str| {
        let mut letters = heading.chars();
        letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect::<String>()
    };
    let mut table = DataTable::new(headings.iter().map(capitalised));
    rows.into_iter().for_each(|row| table.row(row));
    table.open()
}
