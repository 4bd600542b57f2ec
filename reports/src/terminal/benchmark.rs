//! What `bench` found.

use contend_formats::benchmark::Benchmark;
use contend_formats::machine::Origin;
use contend_formats::measurements::LatencyPercentiles;
use contend_formats::units::Nanos;

use crate::figures::{count, number, percent};

/// A line on what ran, and one for each figure.
pub fn benchmark(benchmark: &Benchmark) -> String {
    let mut text = heading(benchmark);
    for (label, figure) in figures(benchmark) {
        text += &format!("\n  {label:<15}{figure}");
    }
    text
}

fn heading(benchmark: &Benchmark) -> String {
    let mut parts = vec![count(benchmark.threads, "thread"), benchmark.isa.to_owned()];
    parts.extend(benchmark.stores.map(|stores| format!("{stores} stores")));
    parts.extend(benchmark.size_bytes.map(|size| size.to_string()));
    if let Some(share) = benchmark.huge_page_share {
        parts.push(format!("{:.0}% on huge pages", share * 100.0));
    }
    if benchmark.conditions.origin != Origin::Measured {
        parts.push(benchmark.conditions.origin.label().to_uppercase());
    }
    if benchmark.disturbed {
        parts.push("DISTURBED".into());
    }
    format!("{}: {}", benchmark.kernel, parts.join(", "))
}

fn figures(benchmark: &Benchmark) -> Vec<(&'static str, String)> {
    let reported = number(benchmark.reported_gbs.0);
    let (bus, writes) = (number(benchmark.bandwidth_gbs.0), percent(benchmark.write_share));
    let mut lines = vec![
        ("reported", format!("{reported} GB/s of bytes that the program names")),
        ("bandwidth", format!("{bus} GB/s of estimated bus traffic, {writes} of it writes")),
    ];
    lines.extend(benchmark.latency_ns.map(|time| ("latency", nanos(time))));
    lines.extend(benchmark.percentiles.map(|found| ("percentiles", percentiles(found))));

    let (line, resident) = (nanos(benchmark.line_ns), nanos(benchmark.cache_resident_line_ns));
    lines.push((
        "time per line",
        format!("{line} on a core, and {resident} on cache-resident data"),
    ));
    lines.push(("utilisation", percent(benchmark.core_utilisation) + " of the core, by timing"));
    if let Some(share) = benchmark.stall_share {
        lines.push(("stalls", percent(share) + " of cycles, by counter"));
    }

    if let Some(form) = &benchmark.form {
        let choice = match benchmark.trial_gbs.len() {
            0 => String::new(),
            tried => format!(", chosen from {tried} by trial"),
        };
        lines.push(("form", format!("{form}{choice}")));
    }

    let mut samples = format!("the median of {}", benchmark.samples);
    if let Some(range) = benchmark.spread {
        samples += &format!("; quartiles {} apart", percent(range));
    }
    lines.push(("samples", samples));
    lines
}

fn nanos(time: Nanos) -> String {
    format!("{} ns", number(time.0))
}

fn percentiles(found: LatencyPercentiles) -> String {
    let [p50, p90, p99, p999] =
        [found.p50_ns, found.p90_ns, found.p99_ns, found.p999_ns].map(nanos);
    format!("p50 {p50}, p90 {p90}, p99 {p99}, p99.9 {p999} (means of {} loads)", found.batch)
}
