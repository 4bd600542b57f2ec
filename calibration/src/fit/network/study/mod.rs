//! How the priors, the widths and the structure were chosen, on other people's measurements.
//!
//! `CONTEND_DATA=FOLDER cargo test --release -p contend-calibration study -- --ignored --nocapture`
//! reads one CSV file a machine from the folders that `trials.rs` names. `docs/accuracy.md` has the results.

mod trials;

use contend_formats::network::Question;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use self::trials::{Case, Outcome};
use super::model::{Correlation, prior_width};
use super::priors::{CHOSEN, Priors};
use super::trust::Widths;
use crate::fit::estimate::Prior;
use crate::stats::mean;
use crate::validate::widths::{Miss, Width};

/// The sets of priors that each machine's are chosen from.
const CANDIDATES: usize = 40;
/// Where the search for each kind's prior width starts. It is the same for all, so it holds no finding.
const ANY_WIDTH: f64 = 0.05;

/// For each case, one figure for each point that it asks for.
type Figures = Vec<Vec<f64>>;

fn errors(outcomes: &[Outcome]) -> Vec<f64> {
    let mut errors = Vec::new();
    for Outcome { asked, senders_weight, .. } in outcomes {
        errors.extend(asked.iter().map(|own| (-own.miss(*senders_weight).error).exp_m1().abs()));
    }
    errors
}

fn errors_with(cases: &[Case], priors: Priors) -> Figures {
    cases.iter().map(|case| errors(&case.run(priors, false))).collect()
}

/// Prints each trial's mean, and returns them.
fn show(name: &str, cases: &[Case], figures: &Figures) -> Vec<f64> {
    let of_trial = |trial| {
        let own = cases.iter().zip(figures).filter(|(case, _)| case.trial == trial);
        mean(own.flat_map(|(_, figures)| figures.iter().copied())).unwrap()
    };
    let all: Vec<f64> = trials::names().map(of_trial).collect();
    let cell = |(trial, mean): (&str, &f64)| format!("  {trial} {:5.2}%", 100.0 * mean);
    println!("{name:36}{}", trials::names().zip(&all).map(cell).collect::<String>());
    all
}

/// Any priors that would have been plausible before the data were seen.
fn draw(random: &mut ChaCha8Rng) -> Priors {
    let mut scale = |middle: f64| middle * random.random_range(-1.0f64..1.0).exp();
    let (model_error, stall_scatter, weight_scatter) = (scale(0.012), scale(0.5), scale(0.03));
    let correlation =
        Correlation { length: scale(1.0), between_tasks: scale(0.3), sibling_distance: scale(0.3) };
    let mut prior = |low: f64, high: f64, sigma: f64| Prior {
        mean: random.random_range(low..high),
        sigma: sigma * random.random_range(-1.0f64..1.0).exp(),
    };
    Priors {
        model_error,
        queue_share: prior(-2.0, 1.0, 1.0),
        knee: prior(0.0, 1.4, 0.4),
        falloff: prior(0.0, 0.05, 0.03),
        tilt: prior(-0.1, 0.1, 0.1),
        write_weight: prior(0.0, 0.3, 0.15),
        turnaround_cost: prior(0.0, 0.15, 0.05),
        back_pressure: prior(-7.0, -4.0, 1.0),
        write_link: false,
        stall_level: prior(0.0, 2.0, 0.8),
        stall_slope: prior(-1.0, 1.0, 1.5),
        stall_by_rate: prior(-0.5, 0.5, 1.0),
        stall_scatter,
        weight_scatter,
        correlation,
    }
}

/// The width that the asked points of some cases give a kind of question.
fn width_among<'a>(outcomes: impl Iterator<Item = &'a Outcome<'a>>, question: Question) -> f64 {
    let mut misses = Vec::new();
    for (index, outcome) in outcomes.enumerate() {
        for own in outcome.asked.iter().filter(|own| own.forecast.question == question) {
            let miss = own.miss(outcome.senders_weight);
            misses.push(Miss { curve: format!("{index} {}", miss.curve), ..miss });
        }
    }
    Width::learn(ANY_WIDTH, &misses).value()
}

/// 1 for each asked point that its interval holds, and 0 for the others.
fn held(outcomes: &[Outcome], prior: &dyn Fn(Question) -> f64) -> Vec<f64> {
    let mut held = Vec::new();
    for outcome in outcomes {
        let widths = Widths::learn(outcome.unseen.iter(), outcome.senders_weight, prior);
        let points = outcome.asked.iter().map(|own| widths.point(own));
        held.extend(points.map(|point| f64::from(point.interval.contains(point.measured))));
    }
    held
}

#[test]
#[ignore = "needs measurements that are not ours to ship"]
fn priors_chosen_without_a_machine_still_predict_it() {
    let cases = trials::cases();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let drawn = (0..CANDIDATES).map(|_| draw(&mut random));
    let candidates: Vec<_> = drawn.map(|priors| (priors, errors_with(&cases, priors))).collect();
    let chosen_without = |case: &Case| {
        let on_others = |errors: &Figures| {
            let others = cases.iter().zip(errors).filter(|(other, _)| !other.is_same_machine(case));
            mean(others.flat_map(|(_, errors)| errors.iter().copied())).unwrap()
        };
        candidates.iter().min_by(|a, b| on_others(&a.1).total_cmp(&on_others(&b.1))).unwrap().0
    };
    let outcomes: Vec<_> = cases.iter().map(|case| case.run(chosen_without(case), true)).collect();
    let held_without = |(case, own): (&Case, &Vec<Outcome>)| {
        let others = cases.iter().zip(&outcomes).filter(|(other, _)| !other.is_same_machine(case));
        held(own, &|question| width_among(others.clone().flat_map(|(_, all)| all), question))
    };

    let unseen = outcomes.iter().map(|own| errors(own)).collect();
    let unseen = show("chosen without the machine", &cases, &unseen);
    let coverage = cases.iter().zip(&outcomes).map(held_without).collect();
    let coverage = show("  inside their intervals", &cases, &coverage);
    let of_all = |case: usize| candidates.iter().flat_map(|(_, all)| all[case].clone()).collect();
    show("drawn at random", &cases, &(0..cases.len()).map(of_all).collect());
    assert!(unseen[0] <= 0.022 && unseen[1] <= 0.032);
    assert!(coverage[..2].iter().all(|share| (0.8..=0.98).contains(share)));
}

#[test]
#[ignore = "needs measurements that are not ours to ship"]
fn the_prior_widths_are_those_of_the_real_machines() {
    use Question::{Copies, FirstMix, Mix, NewMix, NewTask, Placement, Siblings, Unslowed};
    let cases = trials::cases();
    let outcomes: Vec<Outcome> = cases.iter().flat_map(|case| case.run(CHOSEN, false)).collect();
    let over_prior = |question| {
        let width = width_among(outcomes.iter(), question);
        println!("{question:?}: {width:.3}");
        width / prior_width(question)
    };
    let derived = [Unslowed, Copies, NewTask, Siblings].map(over_prior);
    let set_wider = [Placement, NewMix, FirstMix].map(over_prior);
    assert!(over_prior(Mix) < 2.0);
    assert!(derived.iter().all(|ratio| ratio.ln().abs() < 0.25));
    assert!(set_wider.iter().all(|&ratio| ratio < 1.0));
}

#[test]
#[ignore = "needs measurements that are not ours to ship"]
fn every_extension_lowers_the_withheld_error() {
    let (cases, fixed) = (trials::cases(), Prior::fixed);
    let score = |name, priors| {
        let errors = errors_with(&cases, priors);
        show(name, &cases, &errors);
        mean(errors.concat()).unwrap()
    };
    let whole = score("the whole model", CHOSEN);
    let uncorrelated = Correlation { length: 1e-3, ..CHOSEN.correlation };
    let parts = [
        (
            "no cost of writes or turnaround",
            Priors { write_weight: fixed(0.0), turnaround_cost: fixed(0.0), ..CHOSEN },
        ),
        ("no cost of turnaround", Priors { turnaround_cost: fixed(0.0), ..CHOSEN }),
        ("no fixed path delay", Priors { queue_share: fixed(8.0), ..CHOSEN }),
        ("no fall past the peak", Priors { falloff: fixed(0.0), ..CHOSEN }),
        ("no back pressure", Priors { back_pressure: fixed(-30.0), ..CHOSEN }),
        ("no tilt", Priors { tilt: fixed(0.0), ..CHOSEN }),
        ("a sharp knee", Priors { knee: fixed(4.0), ..CHOSEN }),
        ("stall shares that ignore writes", Priors { stall_slope: fixed(0.0), ..CHOSEN }),
        ("stall shares that ignore rates", Priors { stall_by_rate: fixed(0.0), ..CHOSEN }),
        ("no residuals carried over", Priors { correlation: uncorrelated, ..CHOSEN }),
    ];
    for (name, error) in parts.map(|(name, priors)| (name, score(name, priors))) {
        assert!(error > whole, "{name} does as well");
    }
}
