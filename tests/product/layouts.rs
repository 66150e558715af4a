//! The text layouts of particular programs.

use gasnitrom::ndarray::{Array2, array};
use gasnitrom::*;

use crate::support::*;

const TIMES: [f64; 3] = [0.0, 0.5, 1.25];

fn states() -> Array2<f64> {
    array![[1.0, 2.0, 3.0], [4.5, 5.0, 6.0], [7.0, -8.0, 0.09]]
}

/// Each holds the same times and states.
pub const SAMPLES: [(&str, &str); 11] = [
    ("U", "# Probe 0 (0 0 0)\n#  Probe  0\n#  Time\n 0  (1 2 3)\n 0.5  (4.5 5 6)\n 1.25  (7 -8 9e-2)\n"),
    (
        "p",
        "# Probe 0 (0 0 0)\n# Probe 1 (9 0 0)  # Not Found\n# Probe 2 (2 0 0)\n# Probe 3 (3 0 0)\n# Time\n\
         0 1 -1e+300 2 3\n0.5 4.5 -1e+300 5 6\n1.25 7 -1e+300 -8 0.09\n",
    ),
    (
        "force.dat",
        "# Force\n# CofR : (0 0 0)\n#\n# Time\t(total_x total_y total_z)\n0\t(1 2 3)\n0.5\t(4.5 5 6)\n1.25\t(7 -8 0.09)\n",
    ),
    (
        "report.out",
        "\"report-rfile\"\n\"Time Step\" \"cd etc..\"\n(\"Time Step\" \"cd\" \"flow-time\" \"c l\" \"cm\")\n0 1 0 2 3\n\
         \"report-rfile\"\n(\"Time Step\" \"cd\" \"flow-time\" \"c l\" \"cm\")\n1 4.5 0.5 5 6\n2 7 1.25 -8 0.09\n",
    ),
    ("bare.dat", "VARIABLES = t T a b\nZONE T = \"probe\"\n0 1 2 3\n0.5 4.5 5 6\n1.25 7 -8 0.09\n"),
    (
        "wrapped.dat",
        "TITLE = \"a\"\nVARIABLES = \"t\"\n\"a, b\" \"c\"\n\"d\"\nZONE T=\"I=9\"\n I=3, DATAPACKING=POINT\n DT=(DOUBLE DOUBLE)\n\
         0 1 2\n3\n0.5 4.5 5\n6\n1.25 7 -8\n0.09\n",
    ),
    (
        "block.dat",
        "variables=\"t\",\"a\",\"b\",\"c\"\nzone i=3, f=block\n0, 0.5, 1.25, 1*1, 4.5\n7 2 5 -8 3 6 9.0D-02\n",
    ),
    (
        "field.dat",
        "VARIABLES = X U\nZONE N=3, E=1, F=FEPOINT, SOLUTIONTIME=0\n0 1\n1 2\n2 3\n1 2 3\n\
         ZONE I=3, F=BLOCK, SOLUTIONTIME=0.5\n0 1 2 4.5 5 6\nZONE I=3, SOLUTIONTIME=1.25\n0 7\n1 -8\n2 0.09\n",
    ),
    (
        "segments.lvm",
        "LabVIEW Measurement\t\nDecimal_Separator\t,\nTime\t14:41:45,5\n***End_of_Header***\t\n\t\nChannels\t3\n\
         X0\t0\t0\t0\n***End_of_Header***\nX_Value\ta\tb\tc\tComment\n0,000\t1,000\t2\t3\tstart\n0,5\t4,5\t5\t6\n\t\n\
         Channels\t3\nSamples\t1\t1\t1\n***End_of_Header***\nX_Value\ta\tb\tc\tComment\n1,25\t7\t-8\t0,09\n",
    ),
    (
        "multi.lvm",
        "LabVIEW Measurement,\n***End_of_Header***,\nX_Value,a,X_Value,b,X_Value,c,Comment\n\
         0,1,0,2,0,3\n0.5,4.5,0.5,5,0.5,6\n1.25,7,1.25,-8,1.25,0.09\n",
    ),
    ("excel.csv", "\"Time\r\n(s)\",\"a\n(m)\",b,\"c\n\n(m)\"\r\n0,1,2,3\r\n0.5,4.5,5,6\r\n1.25,7,-8,0.09\r\n"),
];

fn read(text: &str) -> Result<Dataset> {
    Folder::new().read("run.dat", text, &ReadOptions::default())
}

#[test]
fn every_layout_gives_the_same_run_and_is_written_so_that_it_reads_back() {
    for (name, text) in SAMPLES {
        let data = Folder::new().read(name, text, &ReadOptions::default()).unwrap();
        assert_eq!(data.trajectories().len(), 1, "{name}");
        assert_run(&data.trajectories()[0], &TIMES, &states());
        let folder = Folder::new();
        for output in array_files().chain(["out.csv"]).map(|output| folder.path(output)) {
            data.save(&output).unwrap();
            let layout = with(|options| options.layout = Some(Layout::TimeRows));
            assert_run(&Dataset::read([output], &layout).unwrap().trajectories()[0], &TIMES, &states());
        }
    }
}

#[test]
fn vectors_in_brackets_are_named_by_their_components() {
    assert_eq!(read(SAMPLES[0].1).unwrap().state_names(), ["probe0_x", "probe0_y", "probe0_z"]);
    assert_eq!(read(SAMPLES[1].1).unwrap().state_names(), ["probe0", "probe2", "probe3"]);
    let forces = read("# Time forces(pressure viscous) moment(pressure)\n0 ((1 2 3) (4 5 6)) ((7 8 9))\n").unwrap();
    assert_eq!([4, 8].map(|index| &*forces.state_names()[index]), ["forces_viscous_y", "moment_pressure_z"]);
    assert_eq!(forces.trajectories()[0].initial_state().unwrap().to_vec(), (1..=9).map(f64::from).collect::<Vec<_>>());
}

#[test]
fn zones_without_a_solution_time_are_runs() {
    let data = read("VARIABLES = t a\nZONE\n0 1\n1 2\nZONE\n0 3\n2 4\n").unwrap();
    assert_run(&data.trajectories()[1], &[0.0, 2.0], &array![[3.0], [4.0]]);
}

#[test]
fn labview_gives_its_times_in_the_header_if_it_has_no_column_of_them() {
    let data = read("LabVIEW Measurement\nX0\t2\nDelta_X\t0.5\nX_Value\ta\n\t7\n\t8\n").unwrap();
    assert_run(&data.trajectories()[0], &[2.0, 2.5], &array![[7.0], [8.0]]);
}

#[test]
fn what_a_layout_cannot_place_is_refused() {
    assert_mentions(read("(\"Time Step\" \"cd\")\n1 0.5\n2 0.4\n3 0.2\n"), &["--dt"]);
    assert_mentions(read("VARIABLES = t a\nZONE I=3, F=BLOCK\n0 1 2\n5 6\n"), &["line 2", "5 values"]);
    assert_mentions(
        read("VARIABLES = t a\nZONE VARLOCATION=([2]=CELLCENTERED)\n0 1 2\n5 6\n"),
        &["line 2", "cell-centred"],
    );
    assert_mentions(
        read("LabVIEW Measurement\nX_Value\ta\tX_Value\tb\n0\t1\t0\t2\n1\t1\t2\t2\n"),
        &["different times"],
    );
    assert_mentions(read("0 (1.5 2 3.5)\n1 (4.5 5 6.5)\n2 (7.5 8 9.5)\n"), &["line 1", "(1.5"]);
}
