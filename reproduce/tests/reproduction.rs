//! The full-order solvers against outside references, and the figure binaries end to end.

use std::path::Path;
use std::process::Command;

use gasnitrom::{Dataset, Method, Model, Pod, Trajectory};
use ndarray::{Array1, Array2, Axis, array};
use reproduce::cavity::{Cavity, Excitation, Flow, Grid, Sinusoid, steady_flow};
use reproduce::toy;

/// A point on a centre line, and the velocity across the line there.
type Profile = [[f64; 2]; 6];

/// The largest gap from tabulated u on the vertical centre line and v on the horizontal one.
fn centre_line_gap(reynolds: f64, u_profile: Profile, v_profile: Profile) -> f64 {
    let grid = Grid { cells: 100, reynolds };
    let field = steady_flow(grid, |_| {}).unwrap();
    let gap = |[position, expected]: [f64; 2], value: &dyn Fn(usize) -> f64| {
        // Cubic interpolation, since a straight line between faces would add its own error at the peaks.
        let place = position * 100.0 - 0.5;
        let nodes = place as usize - 1..place as usize + 3;
        let weight = |node: usize| {
            nodes
                .clone()
                .filter(|&other| other != node)
                .map(|other| (place - other as f64) / (node as f64 - other as f64))
                .product::<f64>()
        };
        (nodes.clone().map(|node| weight(node) * value(node)).sum::<f64>() - expected).abs()
    };
    let gaps = [
        u_profile.map(|point| gap(point, &|row| grid.u(&field, row, 49))),
        v_profile.map(|point| gap(point, &|column| grid.v(&field, 49, column))),
    ];
    gaps.into_iter().flatten().fold(0.0, f64::max)
}

/// Botella & Peyret (1998), Computers & Fluids 27, 421–433.
#[test]
fn the_steady_flow_matches_botella_and_peyret_at_re_1000() {
    let u = [
        [0.0547, -0.1812881],
        [0.1719, -0.3885691],
        [0.5, -0.0620561],
        [0.7344, 0.1886747],
        [0.9531, 0.4723329],
        [0.9766, 0.6644227],
    ];
    let v = [
        [0.0625, 0.2807056],
        [0.1563, 0.3769189],
        [0.5, 0.0257995],
        [0.8594, -0.4264545],
        [0.9063, -0.5264392],
        [0.9688, -0.2279225],
    ];
    let gap = centre_line_gap(1000.0, u, v);
    assert!(gap < 0.012, "{gap}");
}

/// Ghia, Ghia & Shin (1982), Journal of Computational Physics 48, 387–411.
#[test]
fn the_steady_flow_matches_ghia_at_re_100_and_400() {
    let u = [
        [0.0547, -0.03717],
        [0.2813, -0.15662],
        [0.4531, -0.21090],
        [0.7344, 0.00332],
        [0.8516, 0.23151],
        [0.9766, 0.84123],
    ];
    let v = [
        [0.0625, 0.09233],
        [0.2344, 0.17527],
        [0.5, 0.05454],
        [0.8047, -0.24533],
        [0.9063, -0.16914],
        [0.9688, -0.05906],
    ];
    assert!(centre_line_gap(100.0, u, v) < 0.011);
    let u = [
        [0.0547, -0.08186],
        [0.2813, -0.32726],
        [0.4531, -0.17119],
        [0.7344, 0.16256],
        [0.8516, 0.29093],
        [0.9766, 0.75837],
    ];
    let v = [
        [0.0625, 0.18360],
        [0.2266, 0.30203],
        [0.5, 0.05186],
        [0.8047, -0.38598],
        [0.8594, -0.44993],
        [0.9688, -0.12146],
    ];
    assert!(centre_line_gap(400.0, u, v) < 0.011);
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() < tolerance, "{found} against {expected}");
}

/// The expected values are from an independent solver of the same scheme.
#[test]
fn the_papers_cavity_matches_an_independent_solver() {
    let grid = Grid { cells: 100, reynolds: 8300.0 };
    let cavity = Cavity::new(grid, steady_flow(grid, |_| {}).unwrap().into());
    assert_close(cavity.base.dot(&cavity.base), 715.2353019, 1e-9);
    assert!(cavity.rates(&Array2::zeros((1, 19_800))).iter().all(|rate| rate.abs() < 1e-11));
    let energy = |states: &Array2<f64>| states.pow2().sum_axis(Axis(1));
    for (size, expected) in [(-1.0, [0.34906, 0.073328]), (0.01, [0.00019495, 2.4052e-05])] {
        let found = energy(&cavity.simulate(Excitation::Impulse(size), 3, 5.0));
        (0..2).for_each(|index| assert_close(found[index + 1], expected[index], 0.01));
    }
    let forced = cavity.simulate(Excitation::Forced(Sinusoid { amplitude: 0.7, frequency: 4.0 }), 2, 30.0);
    // The reference's extremes include the walls, where the velocity drops to zero within half a cell.
    let field = forced.row(1).to_vec();
    let walls = (0..99).flat_map(|at| {
        [-grid.u(&field, 0, at), grid.u(&field, 99, at), grid.v(&field, at, 0), -grid.v(&field, at, 99)]
    });
    let vorticity: Vec<f64> =
        grid.vorticity(&field).into_iter().chain(walls.map(|speed| 2.0 * speed / grid.spacing())).collect();
    assert_close(vorticity.iter().copied().fold(0.0, f64::max), 5.2823, 0.01);
    assert_close(vorticity.iter().copied().fold(0.0, f64::min), -4.1655, 0.01);
}

#[test]
fn no_reading_of_the_papers_impulses_is_taken_for_a_wild_one() {
    let grid = Grid { cells: 40, reynolds: 3000.0 };
    let cavity = Cavity::new(grid, steady_flow(grid, |_| {}).unwrap().into());
    let times: Vec<f64> = (0..160).map(|snapshot| 0.25 * f64::from(snapshot)).collect();
    let alone = |states: Array2<f64>| Dataset::new(vec![Trajectory::new(times.clone(), states).unwrap()]).unwrap();
    for size in [-1.0, 0.01, 1.0] {
        let states = cavity.simulate(Excitation::Impulse(size), times.len(), 0.25);
        let coordinates = states.dot(&Pod::new(&alone(states.clone()), 30).unwrap().modes);
        // Each velocity is tried as the only probe, which has no other to vouch for it.
        let probes = states.axis_chunks_iter(Axis(1), 1).chain([coordinates.view()]);
        let notices =
            probes.flat_map(|readings| alone(readings.to_owned()).without_outliers().unwrap().notices().to_vec());
        assert_eq!(notices.collect::<Vec<_>>(), [""; 0]);
    }
}

#[test]
fn time_stepping_is_second_order() {
    let after = |steps: u32| {
        let mut flow = Flow::at_rest(Grid { cells: 12, reynolds: 400.0 }, 1.0 / f64::from(steps));
        (0..steps).for_each(|_| flow.step(None));
        Array1::from(flow.field)
    };
    let order = ((after(100) - after(200)).abs().sum() / (after(200) - after(400)).abs().sum()).log2();
    assert!((order - 2.0).abs() < 0.1, "{order}");
}

fn peak_output(model: &Model, amplitude: f64) -> f64 {
    let forecast = model
        .forecast(&array![0.0, 0.0, 0.0], &Array1::linspace(0.0, 30.0, 6001).to_vec(), &toy::sinusoid(amplitude))
        .unwrap();
    forecast.states().unwrap().sum_axis(Axis(1)).into_iter().fold(0.0, f64::max)
}

#[test]
fn the_toy_system_matches_an_independent_solver() {
    assert_close(peak_output(&toy::system().unwrap(), 0.45), 2.1482, 0.01);
    assert_close(peak_output(&toy::system().unwrap(), 0.65), 9.4817, 0.01);
}

/// Runs a binary and returns what it wrote to standard error.
fn run(binary: &str, out: &Path, flags: &[&str], threads: &str) -> String {
    let output =
        Command::new(binary).arg("--out").arg(out).args(flags).env("RAYON_NUM_THREADS", threads).output().unwrap();
    let progress = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{progress}");
    progress
}

/// A method's errors at the times that pass a test, from a table of `method,t,error`.
fn errors(table: &Path, method: Method, within: fn(f64) -> bool) -> Array1<f64> {
    let text = std::fs::read_to_string(table).unwrap();
    assert!(text.starts_with("method,t,error\n"));
    let rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
    rows.filter(|row| row[0] == method.name() && within(row[1].parse().unwrap()))
        .map(|row| row[2].parse().unwrap())
        .collect()
}

#[test]
fn the_full_toy_figures_meet_their_targets_and_survive_a_quick_run() {
    let folder = tempfile::tempdir().unwrap();
    let (out, table) = (folder.path(), folder.path().join("fig1.csv"));
    let progress = run(env!("CARGO_BIN_EXE_reproduce_fig1"), out, &[], "2");
    assert!(
        progress.lines().any(|line| line.starts_with("toy_pod-galerkin") && line.contains("cost 1.424e-3")),
        "{progress}"
    );
    assert!(errors(&table, Method::GasNiTrom, |t| t <= 10.0).mean().unwrap() <= 2e-5);
    assert!(errors(&table, Method::GasNiTrom, |t| t > 10.0).mean().unwrap() <= 5e-3);
    assert!(!run(env!("CARGO_BIN_EXE_reproduce_fig2"), out, &[], "2").contains("gradients"));
    assert!(peak_output(&Model::load(out.join("models/toy_gasnitrom.npz")).unwrap(), 0.65) < 100.0);

    let before = std::fs::read(&table).unwrap();
    run(env!("CARGO_BIN_EXE_reproduce_fig1"), out, &["--quick", "--recipe", "paper"], "2");
    assert_eq!(std::fs::read(&table).unwrap(), before);
    assert!(std::fs::read_to_string(out.join("quick/fig1.svg")).unwrap().contains("Published recipe"));
}

#[test]
fn a_quick_run_writes_everything_and_repeats_exactly() {
    let (first, second) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    run(env!("CARGO_BIN_EXE_reproduce_all"), first.path(), &["--quick"], "2");
    let read = |name: String| std::fs::read(first.path().join(name)).unwrap();
    for number in 1..=10 {
        assert!(read(format!("fig{number}.png")).starts_with(b"\x89PNG"));
        assert!(String::from_utf8(read(format!("fig{number}.svg"))).unwrap().contains("QUICK RUN"));
        assert!(
            read(format!("fig{number}.{}", if [7, 10].contains(&number) { "parquet" } else { "csv" })).len() > 1000
        );
    }
    let claims = String::from_utf8(read("claims.csv".into())).unwrap();
    assert!(claims.starts_with("figure,claim,paper,ours,verdict,") && claims.lines().count() > 20);
    for row in csv::Reader::from_reader(claims.as_bytes()).records().map(Result::unwrap) {
        let (is_toy, perturbed, published) = (["1", "2"].contains(&&row[0]), &row[5], &row[7]);
        assert!(perturbed.ends_with(" of 2") == is_toy && published == "not run", "{row:?}");
    }
    for (study, method) in ["toy", "cavity50", "cavity30"]
        .into_iter()
        .flat_map(|study| Method::ALL.iter().map(move |method| (study, method)))
    {
        let model = Model::load(first.path().join(format!("models/{study}_{method}.npz"))).unwrap();
        assert_eq!(
            (model.inputs(), model.certificate().unwrap().is_some_and(|certificate| certificate.holds())),
            (1, method.is_stable())
        );
    }
    let mean = |method| errors(&first.path().join("fig4.csv"), method, |t| t < 20.0).mean().unwrap();
    assert!(mean(Method::GasNiTrom) < mean(Method::PodGalerkin));

    // One thread, then a cache with every entry cut short, give the same table.
    for _ in 0..2 {
        assert!(run(env!("CARGO_BIN_EXE_reproduce_fig4"), second.path(), &["--quick"], "1").contains("gradients"));
        assert_eq!(std::fs::read(second.path().join("fig4.csv")).unwrap(), read("fig4.csv".into()));
        for entry in std::fs::read_dir(second.path().join("cache")).unwrap() {
            std::fs::File::options().write(true).open(entry.unwrap().path()).unwrap().set_len(100).unwrap();
        }
    }
}

/// The committed table is the full run's, which is too long to repeat in a test.
#[test]
fn the_committed_figure_4_has_the_independent_pod_galerkin_error() {
    let table = Path::new(env!("CARGO_MANIFEST_DIR")).join("../figures/fig4.csv");
    assert_close(errors(&table, Method::PodGalerkin, |_| true).into_iter().fold(0.0, f64::max), 6.7489, 0.02);
    assert_close(errors(&table, Method::PodGalerkin, |t| t < 20.0).mean().unwrap(), 1.4653, 0.01);
}

#[test]
fn the_comparison_replaces_its_own_rows_of_a_page() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.md");
    let table = reproduce::benchmark::DEFAULT_TABLE.head();
    std::fs::write(&page, format!("before\n\n{table}\n| `offset` | stale |\n| `wake` | kept |\n\nafter\n")).unwrap();
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_compare"));
    assert!(command.args(["offset", "thermal", "--page"]).arg(&page).output().unwrap().status.success());
    let text = std::fs::read_to_string(&page).unwrap();
    assert!(
        !text.contains("stale") && text.contains("| `wake` | kept |\n| `thermal`") && text.ends_with("\n\nafter\n")
    );
    let row = text.lines().find(|line| line.starts_with("| `offset`")).unwrap();
    let error: f64 = row.split(" | ").nth(3).unwrap().trim_matches('*').parse().unwrap();
    assert!(error < 1e-6 && row.contains("good"), "{row}");
}
