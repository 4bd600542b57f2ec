use contend_formats::machine::Origin;
use contend_formats::measurements::Row;

use crate::{assert_refused, assert_warns, load, sample};

const HEADER: &str = "run,task,cores,bandwidth_gbs,latency_ns,write_share\n";
const PLAIN: &str = "task,cores,bandwidth_gbs,latency_ns\nload,1,12.1,\nchase,2,0.44,1144.5\n";

fn rows(text: &str) -> Vec<Row> {
    load(text).unwrap_or_else(|error| unreachable!("{text}: {error}")).measurements.rows
}

#[test]
fn the_common_columns_are_read() {
    let rows = rows(&sample("table-user.csv"));
    let chase = &rows[2];
    assert_eq!((chase.run.as_deref(), chase.task.as_str(), chase.cores), (Some("b"), "chase", 1));
    assert_eq!((chase.bandwidth_gbs.0, chase.latency_ns.unwrap().0), (0.44, 1144.5));
    assert_eq!((rows[3].task.as_str(), rows[3].write_share), ("copy, big", Some(0.5)));
}

#[test]
fn every_way_to_save_a_table_gives_the_same_rows() {
    for text in [
        PLAIN.replace(',', ";").replace('.', ","),
        PLAIN.replace(',', "\t").replace('.', ","),
        PLAIN.replace(',', "\t"),
        PLAIN.replace(',', " , "),
        PLAIN.replace('\n', "\n\n,,,\n"),
        PLAIN.replace('\n', ",note\n"),
        PLAIN.replace("12.1,", "12.1,NA").replace("1144.5", " \"1,144.5\""),
        PLAIN.replace("12.1", "\"12,1\"").replace(",2,", ",2.0,"),
        PLAIN.replace("12.1,", "12.1 GB/s"),
        PLAIN.trim_end().to_owned(),
        PLAIN.replace("_ns\n", "_ns\n,,GB/s,ns\n"),
        format!("```csv\n{PLAIN}```\n"),
        format!("sep=,\nNode 7: \"task, cores\n\n{PLAIN}# that's \"all\n"),
        format!("# task, cores, bandwidth_gbs, as measured\n{PLAIN}"),
        "Latency [ns];TASK;Bandwidth (GB/s);Cores\n;load;12,1;1\n1.144,5;chase;0,44;2\n".into(),
        "task  cores  bandwidth_gbs  latency_ns\nload  1  12.1  -\nchase 2 0.44 1144.5\n".into(),
        "|task|cores|bandwidth_gbs|latency_ns|\n|-|-:|-|-|\n|load|1|12.1||\n|chase|2|0.44|1144.5|"
            .into(),
    ] {
        assert_eq!(rows(&text), rows(PLAIN), "{text}");
    }
}

#[test]
fn three_decimals_follow_the_rest_of_the_file() {
    let first = |text: &str| rows(text)[0].bandwidth_gbs.0;
    assert_eq!(first("task,cores,bandwidth_gbs\na,1,10.938\n"), 10.938);
    assert_eq!(first("task;cores;bandwidth_gbs\nv1.2;1;10,938\n"), 10.938);
    assert_eq!(first("task\tcores\tbandwidth_gbs\na\t1\t10,938\na\t2\t20,5\n"), 10.938);
    let ambiguous = "line 2: bandwidth_gbs is \"10,938\", which is ambiguous";
    assert_refused(load("task\tcores\tbandwidth_gbs\na\t1\t10,938\n"), ambiguous);
    assert_refused(load("task;cores;bandwidth_gbs\na;1;10,938\na;2;20.5\n"), ambiguous);
}

#[test]
fn a_fault_names_its_line_and_cause() {
    for (row, words) in [
        ("a,load,two,9,,", "line 5: cores is \"two\"; expected a whole number"),
        ("a,load,1.5,9,,", "cores is \"1.5\""),
        ("a,load,0,9,,", "from 1 to 65536"),
        ("a,load,1,-9,,", "bandwidth_gbs is \"-9\""),
        ("a,load,1,0,,", "a rate above 0"),
        ("a,load,1,1e999,,", "bandwidth_gbs is \"1e999\""),
        ("a,load,1,NaN,,", "bandwidth_gbs is \"NaN\""),
        ("a,load,1,9,0,", "latency_ns is \"0\""),
        ("a,load,1,9,,50", "write_share is \"50\""),
        ("a,,1,9,,", "task is empty"),
        ("a,load,1,12,1,,0", "line 5: the row has 7 cells and the header 6"),
        ("a,load,1,12,1,,", "line 5: the row has 7 cells"),
        ("a,\"load,1,9,,", "line 5: a quote is never closed"),
    ] {
        assert_refused(
            load(&format!("{HEADER}z,\"two\nlines\",1,5,,\n\n{row}\ny,b,1,5,,\n")),
            words,
        );
    }
    assert_refused(load(HEADER), "no rows");
    assert_refused(load(&PLAIN.replace("_ns\n", "_ns\n,,MB/s,ns\n")), "line 2");
    assert_refused(load("bandwidth_gbs,task,cores\n#DIV/0!,a,1\n9,a,1\n"), "line 2: bandwidth_gbs");
    assert_refused(
        load("task,cores,Cores,bandwidth_gbs\na,1,2,3\n"),
        "two columns are named cores",
    );
    assert_refused(
        load("x\ntask,cores,figure\na,1,3\n"),
        "line 2: the header has no column bandwidth_gbs",
    );
}

#[test]
fn a_cut_off_table_gives_its_whole_rows() {
    for end in ["b,load,2,2", "b,\"lo"] {
        let loaded = load(&format!("{HEADER}a,load,1,12.1,,0\n{end}")).unwrap();
        assert_eq!(loaded.measurements.rows.len(), 1);
        assert_warns(&loaded.warnings, "cut off");
    }
}

#[test]
fn a_users_column_is_not_taken_for_ours() {
    let loaded = load("task,cores,bandwidth_gbs,node,family\na,1,9,17,Zen\n").unwrap();
    assert_eq!(loaded.measurements.rows, rows("task,cores,bandwidth_gbs\na,1,9\n"));
    assert_warns(&loaded.warnings, "ignored the columns node, family");
    let ours = rows("task,cores,bandwidth_gbs,node,format_version\na,1,9,17,1\n");
    assert_eq!((ours[0].site.node.0, ours[0].site.memory_node.0), (17, 17));
}

#[test]
fn likely_slips_get_a_warning() {
    assert_warns(
        &load(&format!("{HEADER}1,a,1,9,,\n1,a,2,17,,\n")).unwrap().warnings,
        "numbers repeats",
    );
    assert_warns(&load(&format!("{HEADER}1,a,1,9000,,\n")).unwrap().warnings, "MB/s");
    assert_warns(&load(&format!("{HEADER}#1,a,1,9,,\n#x,a,1,9,,\n")).unwrap().warnings, "line 3");
}

#[test]
fn joined_files_cannot_mix_their_runs() {
    let part = format!("{HEADER}a,load,1,9,,\nb,load,2,17,,\n");
    assert_refused(load(&part.repeat(2)), "line 5: run \"a\" is also under an earlier header");
    assert_eq!(rows(&format!("{part}{HEADER}b,chase,1,0.5,,\n")).len(), 3);
}

#[test]
fn simulated_rows_stay_labelled_and_apart() {
    let header = "task,cores,bandwidth_gbs,instrument\n";
    let loaded = load(&format!("{header}a,1,9,simulated\n")).unwrap();
    assert_eq!(loaded.measurements.conditions.origin, Origin::Simulated);
    assert_refused(
        load(&format!("{header}a,1,9,timing\na,2,9,simulated\n")),
        "line 3: simulated rows",
    );
}

#[test]
fn a_newer_table_is_refused_by_name_whatever_its_columns() {
    for text in ["task,cores,bandwidth_gbs,format_version\na,x,y,3\n", "job,format_version\na,3\n"]
    {
        assert_refused(load(text), "contend-measurements format version 3");
    }
}

#[test]
fn too_many_rows_are_refused() {
    let text = format!("task,cores,bandwidth_gbs\n{}", "a\n".repeat(500_001));
    assert_refused(load(&text), "more than 500000 rows");
    let text = format!("task,cores,bandwidth_gbs\n{}", ",".repeat(2 << 20));
    assert_refused(load(&text), "line 2: the line is longer than the limit of 1 MiB");
}

#[test]
fn a_table_of_run_times_has_untimed_neighbours_and_returns_exactly() {
    const TIMES: &str =
        "run,task,cores,seconds,footprint_bytes\na,db,1,40.5,\nb,db,1,52.5,\nb,probe,1,,32000000\n";
    let times = load(TIMES).unwrap().measurements;
    let figures =
        |row: &Row| (row.seconds, row.footprint_bytes.map(|bytes| bytes.0), row.is_untimed());
    let found: Vec<_> = times.rows.iter().map(figures).collect();
    assert_eq!(
        found,
        [(Some(40.5), None, false), (Some(52.5), None, false), (None, Some(32_000_000), true)]
    );
    for text in [
        times.to_csv(),
        TIMES.replace("32000000", "32MB"),
        TIMES.replace("32000000", "3.2E+07"),
        TIMES.replace(',', ";").replace('.', ","),
    ] {
        assert_eq!(rows(&text), times.rows, "{text}");
    }
    assert_refused(load(&TIMES.replace("b,probe", "c,probe")), "ran beside no row");
    assert_refused(load(&TIMES.replace("52.5", "0")), "seconds above 0");
    assert_refused(load(&TIMES.replace("32000000", "32")), "such as 32MB");
}

#[test]
fn seconds_beside_a_users_bandwidth_are_not_a_run_time() {
    let read = rows("task,cores,bandwidth_gbs,seconds,footprint_bytes\nload,1,12.1,0:30,big\n");
    assert_eq!((read[0].bandwidth_gbs.0, read[0].seconds), (12.1, None));
}
