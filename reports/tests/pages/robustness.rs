use contend_formats::fleet::Fleet;
use contend_formats::profile::Profile;
use contend_reports::html::{self, Line, LineChart, MAX_COMPARED};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::sample;

const MAX_BYTES: usize = 2_000_000;

/// `original` with `change` applied to each of its JSON values but those of enums.
fn altered<T: Serialize + DeserializeOwned>(original: &T, change: &mut dyn FnMut(&mut Value)) -> T {
    fn walk(value: &mut Value, change: &mut dyn FnMut(&mut Value)) {
        change(value);
        match value {
            Value::Array(items) => items.iter_mut().for_each(|item| walk(item, change)),
            Value::Object(fields) => fields
                .iter_mut()
                .filter(|(name, _)| {
                    !["origin", "family", "quantity", "kind", "metric", "dealing"]
                        .contains(&name.as_str())
                })
                .for_each(|(_, field)| walk(field, change)),
            _ => {}
        }
    }
    let mut value = serde_json::to_value(original).unwrap();
    walk(&mut value, change);
    serde_json::from_value(value).unwrap()
}

fn all_pages(profile: &Profile, fleet: &Fleet) -> [String; 3] {
    let name = profile.notes.first().map_or("", String::as_str);
    let pair = [(name, profile), ("other", profile)];
    [html::profile(profile), html::comparison(&pair, fleet), html::fleet(fleet)].map(Result::unwrap)
}

#[test]
fn users_text_stays_text() {
    const MARKUP: &str = "<x a=\"'>\u{1b}&y;";
    let mut change = |value: &mut Value| {
        // The drawing of the network finds its parameters by name.
        if let Value::String(text) = value
            && !["mu", "B", "lambda"].contains(&text.as_str())
        {
            text.insert_str(0, MARKUP);
        }
    };
    let (profile, fleet) = (
        altered(&sample::chiplets(2, 2), &mut change),
        altered(&sample::fleet(2, 10), &mut change),
    );
    let text = || MARKUP.to_string();
    let lines = vec![Line { label: text(), points: vec![[1.0, 2.0]] }];
    let sweep =
        html::line_chart(&LineChart { title: text(), x_label: text(), y_label: text(), lines });
    for page in all_pages(&profile, &fleet).into_iter().chain([sweep.unwrap()]) {
        assert!(page.contains("&lt;x a=&quot;"));
        for live in ["<x", " a=\"", "\u{1b}", "&y;"] {
            assert!(!page.contains(live), "{live:?}");
        }
    }
    assert!(!contend_reports::fleet::summary(&fleet).contains('\u{1b}'));
}

#[test]
fn extreme_figures_and_missing_parts_still_draw() {
    let extremes =
        [0.0, -0.0, -1.0, 1.0, 1.0 + 1e-15, 5e-324, 1e-300, 1e19, 1e300, f64::MAX, f64::MIN];
    let (profile, fleet) = (sample::chiplets(2, 1), sample::fleet(2, 10));
    for seed in 0..40 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        // Some trials change a few values, and some make every value the same.
        let share = *[0.05, 0.5, 1.0].choose(&mut random).unwrap();
        let pool: Vec<f64> =
            extremes.choose_multiple(&mut random, 1 + seed as usize % 4).copied().collect();
        let mut change = |value: &mut Value| match value {
            _ if !random.random_bool(share) => {}
            Value::Number(number) if number.is_f64() => {
                *value = (*pool.choose(&mut random).unwrap()).into()
            }
            Value::Number(_) => *value = (*[0, 1, u32::MAX].choose(&mut random).unwrap()).into(),
            Value::Bool(flag) => *flag = random.random(),
            Value::String(text) if random.random() => text.clear(),
            Value::Array(items)
                if items.first().is_some_and(|item| item.is_object() || item.is_array()) =>
            {
                items.retain(|_| random.random_bool(0.7));
            }
            _ => {}
        };
        for page in all_pages(&altered(&profile, &mut change), &altered(&fleet, &mut change)) {
            assert!(
                page.ends_with("</html>") && !page.contains("NaN") && !page.contains(">inf"),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn pages_stay_under_two_megabytes() {
    let large = sample::profile(4, 32, 128);
    assert!(large.points.len() > 16_000);
    let pages = [
        html::profile(&large),
        html::profile(&sample::chiplets(64, 8)),
        html::comparison(&[("node", &large); MAX_COMPARED], &Fleet::default()),
        html::fleet(&sample::fleet(1, 20_000)),
        html::fleet(&sample::fleet(50, 400)),
    ];
    for (index, page) in pages.map(Result::unwrap).iter().enumerate() {
        assert!(page.len() < MAX_BYTES, "{}", page.len());
        assert!(page.contains("are shown, to keep this page small"));
        assert!(!page.contains("too large to forward"), "page {index}");
    }
}

#[test]
fn very_long_names_cost_a_section_and_not_the_limit() {
    let mut lengthen = |value: &mut Value| {
        if let Value::String(text) = value {
            text.push_str(&"\"".repeat(300));
        }
    };
    let page = html::profile(&altered(&sample::profile(1, 8, 64), &mut lengthen)).unwrap();
    assert!(page.len() < MAX_BYTES && page.contains("too large to forward"), "{}", page.len());
}
