//! Scaling with the copies packed, beside scaling with them spread.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::profile::{Dealing, DealtCurve, Profile};
use maud::html;

use super::curves::{self, MAX_CHARTS, MAX_MARKS};
use crate::figures::{number, significant};
use crate::html::chart::{self, Axis, Error, FITTED_AND_WITHHELD, Plot};
use crate::html::page::{Section, part_shown};
use crate::html::table::DataTable;

const COPIES: &str = "Copies";
const TRAFFIC: &str = "Bus traffic (GB/s)";

/// Nothing for a machine that gives no choice.
pub(super) fn section(profile: &Profile) -> Result<Option<Section>, Error> {
    let mut tasks: BTreeMap<(Site, &str), Vec<&DealtCurve>> = BTreeMap::new();
    for dealt in &profile.dealt_curves {
        tasks.entry((dealt.curve.site, &dealt.curve.label)).or_default().push(dealt);
    }
    let Some(&(first_site, _)) = tasks.keys().next() else { return Ok(None) };
    let several_sites = tasks.keys().any(|&(site, _)| site != first_site);
    let title = |site: Site, task: &str| {
        if several_sites { format!("{task}: {site}") } else { task.to_owned() }
    };

    let mut plots = Vec::new();
    let mut table = DataTable::new(["Task", "Copies are", COPIES, TRAFFIC, "Use"]);
    for (&(site, task), dealings) in &tasks {
        plots.push(plot(&title(site, task), dealings));
        for dealt in dealings {
            for point in &dealt.curve.measured {
                table.row([
                    &title(site, task),
                    style(dealt.dealing).0,
                    &significant(point.x, 1),
                    &number(point.y),
                    curves::use_of(point.withheld),
                ]);
            }
        }
    }
    let has = |dealing| profile.dealt_curves.iter().any(|dealt| dealt.dealing == dealing);
    let body = html! {
        div.explained {
            p {
                "The same copies, dealt to the cores in different ways."
                @if has(Dealing::Packed) {
                    " Spread, they use as many links as there are. Packed, they fill one cache or \
                     cluster before the next, and climb a step with each link that they reach."
                }
                @if has(Dealing::Siblings) { " On sibling threads, two copies share each core." }
                " The gap between the lines is what placement is worth. Marks are measurements, \
                 and lines are the model."
            }
            (chart::plots(plots.into_iter().take(MAX_CHARTS), MAX_MARKS)?)
        }
        (part_shown(MAX_CHARTS, tasks.len(), "charts"))
        (table.folded("The numbers"))
    };
    Ok(Some(Section::new("Packed and spread", body)))
}

/// A way's name in the legend, and its colour in every chart.
fn style(dealing: Dealing) -> (&'static str, usize) {
    match dealing {
        Dealing::Spread => ("spread", 0),
        Dealing::Packed => ("packed", 1),
        Dealing::Siblings => ("on sibling threads", 2),
        _ => ("dealt otherwise", 3),
    }
}

fn plot(title: &str, dealings: &[&DealtCurve]) -> Plot {
    let series = dealings.iter().map(|dealt| {
        let (label, colour) = style(dealt.dealing);
        curves::series(&dealt.curve, label, colour)
    });
    let (x, y) = (Axis::whole(COPIES), Axis::linear(TRAFFIC).covering([0.0]));
    let plot = Plot::new(format!("Bandwidth against copies of {title}"), x, y, series.collect());
    Plot { fills: Some(FITTED_AND_WITHHELD), ..plot }
}
