//! A study's results as CSV, as Extra-P's JSON Lines, and for the terminal.

use super::points::{Point, Points};
use crate::cli::report::Step;
use serde_json::json;

pub(super) fn files(points: &Points) -> [(&'static str, String); 3] {
    [
        ("results.csv", results(points)),
        ("supersteps.csv", supersteps(points)),
        ("extrap.jsonl", extra_p(points)),
    ]
}

fn results(points: &Points) -> String {
    let header = "ranks,timing,seconds,speedup,efficiency,runs,seconds_min,seconds_max,\
        measured_seconds,modelled_seconds,latency_seconds,bytes_per_second,cpu_seconds_mean,\
        cpu_seconds_max,peak_memory_bytes_max,rounds,checksum\n";
    let model = &points.study.model;
    let row = |point: &Point| {
        let ([min, median, max], report) = (point.seconds(), &point.median().report);
        let speedup = points.speedup(point.ranks, median);
        let numbers = [
            median,
            speedup,
            speedup / point.ranks as f64,
            point.runs.len() as f64,
            min,
            max,
            report.seconds,
            model.seconds(report),
            model.latency_seconds,
            model.bytes_per_second,
            report.cpu_seconds.mean,
            report.cpu_seconds.max,
            report.peak_memory_bytes.max as f64,
            report.rounds as f64,
        ];
        let numbers = numbers.map(|number| number.to_string()).join(",");
        format!("{},{},{numbers},{}\n", point.ranks, point.timing(), report.result.checksum)
    };
    points.all.iter().map(row).fold(header.into(), |text, row| text + &row)
}

fn supersteps(points: &Points) -> String {
    let mut text = String::from(
        "ranks,timing,superstep,seconds,rounds,cpu_seconds_mean,cpu_seconds_max,\
        wait_seconds_mean,bytes_sent_max,bytes_received_max,items_max\n",
    );
    for point in &points.all {
        for step in &point.median().report.supersteps {
            let Step { name, rounds, cpu_seconds: cpu, wait_seconds: wait, .. } = step;
            let name = match name.contains([',', '"']) {
                true => format!("\"{}\"", name.replace('"', "\"\"")),
                false => name.clone(),
            };
            let seconds = point.step_seconds(step, &points.study.model);
            let [sent, received, items] =
                [step.bytes_sent, step.bytes_received, step.items].map(|count| count.max);
            text += &format!("{},{},{name},{seconds},{rounds},", point.ranks, point.timing());
            text += &format!("{},{},{},{sent},{received},{items}\n", cpu.mean, cpu.max, wait.mean);
        }
    }
    text
}

/// Every repeat is a line. A crowded run's clock is left out, so that no fit mixes the two kinds.
fn extra_p(points: &Points) -> String {
    let (model, mut text) = (&points.study.model, String::new());
    for point in &points.all {
        let mut put = |path: &str, [time, modelled, cpu]: [f64; 3]| {
            let metrics = [("time", time), ("modelled_time", modelled), ("cpu_time", cpu)];
            for (metric, value) in &metrics[usize::from(point.modelled)..] {
                let params = json!({"p": point.ranks});
                let line =
                    json!({"params": params, "callpath": path, "metric": metric, "value": value});
                text += &format!("{line}\n");
            }
        };
        for report in point.runs.iter().map(|run| &run.report) {
            put(&report.command, [report.seconds, model.seconds(report), report.cpu_seconds.max]);
            for step in &report.supersteps {
                let modelled = model.step_seconds(step, point.ranks);
                let path = format!("{}->{}", report.command, step.name);
                put(&path, [step.wall_seconds.mean, modelled, step.cpu_seconds.max]);
            }
        }
    }
    text
}

pub(super) fn overview(points: &Points) -> String {
    let mut text = String::from(" ranks    seconds  speedup  efficiency  timing\n");
    for point in &points.all {
        let (ranks, seconds) = (point.ranks, point.median().seconds);
        let speedup = points.speedup(ranks, seconds);
        let (efficiency, timing) = (speedup / ranks as f64, point.timing());
        text += &format!("{ranks:6} {seconds:10.4} {speedup:8.2} {efficiency:11.2}  {timing}\n");
    }
    if points.all.iter().any(|point| point.modelled) {
        text += &format!("Modelled: {}.\n", points.study.model.describe());
    }
    text
}
