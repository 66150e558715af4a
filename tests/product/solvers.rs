//! What solvers and instruments declare in their headers, and the folders that they write.

use gasnitrom::ndarray::{Array2, array};
use gasnitrom::*;

use crate::support::*;

const TIMES: [f64; 3] = [0.0, 0.5, 2.0];

fn states() -> Array2<f64> {
    array![[1.0, 2.0, 3.0, 4.0], [5.0, 6.0, 7.0, 8.0], [9.0, 1.5, 2.5, 3.5]]
}

/// Each holds those times and states.
pub const SAMPLES: [(&str, &str); 12] = [
    (
        "continued.out",
        "(\"Time Step\" \"flow-time\" \"delta-time\" \"iters-per-timestep\" \"a\" \"b\" \"c\" \"d\")\n0 0 0.5 20 1 2 3 4\n\
         1 0.5 0.5 12 5 6 7 8\n\"report\"\n(\"Time Step\" \"d\" \"c\" \"b\" \"a\" \"flow-time\" \"delta-time\" \"iters-per-timestep\")\n\
         2 3.5 2.5 1.5 9 2 1.5 9\n",
    ),
    (
        "su2.csv",
        "Time_Iter,Outer_Iter,Inner_Iter,Cur_Time,Time_Step,a,b,c,d\n0,0,9,0,.5,1,2,3,4\n1,0,7,.5,.5,5,6,7,8\n2,0,8,2,1.5,9,1.5,2.5,3.5\n",
    ),
    (
        "single",
        "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0) # Not Found\n# Time 0 1 2 3 4\n0 1 -1e+37 2 3 4\n0.5 5 -1e+37 6 7 8\n2 9 -1e+37 1.5 2.5 3.5\n",
    ),
    ("cut", "# Time a b\n0 1 (2 3 4)\n0.5 5 (6 7 8)\n2 9 (1.5 2.5 3.5)\n3 1 (1 1 4.2"),
    (
        "gap.lvm",
        "LabVIEW Measurement\t\n***End_of_Header***\nChannels\t4\nX0\t0\t0\t0\t0\nDelta_X\t0.5\t0.5\t0.5\t0.5\n***End_of_Header***\n\
         X_Value\ta\tb\tc\td\tComment\n\t1\t2\t3\t4\n\t5\t6\t7\t8\nNotes\tlater\nChannels\t4\nX0\t2\t2\t2\t2\nDelta_X\t9\t9\t9\t9\n\
         ***End_of_Header***\nX_Value\tb\ta\tc\td\tComment\n\t1.5\t9\t2.5\t3.5\n",
    ),
    (
        "stamped.lvm",
        "LabVIEW Measurement\t\nDate\t2024/01/02\nTime\t10:00:00\nX0\t0\nDelta_X\t0.5\nX_Value\ta\tb\tc\td\n\t1\t2\t3\t4\n\t5\t6\t7\t8\n\
         Date\t2024/01/02\nTime\t10:00:02\nX0\t0\nDelta_X\t0.5\nX_Value\ta\tb\tc\td\n\t9\t1.5\t2.5\t3.5\n",
    ),
    (
        "block.dat",
        "VARIABLES=\"x\",\"u\"\nZONE I=4, ZONETYPE=ORDERED, SOLUTIONTIME=0\n0 1 2 3\n1 2 3 4\nZONE I=4, F=\"BLOCK\", SOLUTIONTIME=0.5\n\
         0 1 2\n3 5 6 7 8\nZONE I=4, DATAPACKING=BLOCK, VARSHARELIST=([1]=1), SOLUTIONTIME=2\n9 1.5 2.5 3.5\n",
    ),
    (
        "strands.dat",
        "TITLE=\"a\" VARIABLES=x u ZONE N=2, E=1, F=FEPOINT, STRANDID=1, SOLUTIONTIME=0\n0 1\n1 2\n1 2\n\
         ZONE N=2, E=1, F=FEPOINT, D=(1), STRANDID=1, SOLUTIONTIME=0.5\n5\n6\n1 2\nZONE I=2, STRANDID=2, SOLUTIONTIME=2\n2 2.5\n3 3.5\n\
         ZONE I=2, STRANDID=1, SOLUTIONTIME=2\n0 9\n1 1.5\nZONE I=2, STRANDID=2, SOLUTIONTIME=0\n2 3\n3 4\n\
         ZONE I=2, STRANDID=2, SOLUTIONTIME=0.5\n2 7\n3 8\n",
    ),
    (
        "cells.dat",
        "VARIABLES=x u\nZONE I=5, VARLOCATION=([2]=CELLCENTERED), SOLUTIONTIME=0\n5*1 1 2 3 4\n\
         ZONE I=5, VARLOCATION=(NODAL,CELLCENTERED), SOLUTIONTIME=0.5\n5*1 5 6 7 8\n\
         ZONE I=5, VARLOCATION=([2]=CELLCENTERED), SOLUTIONTIME=2\n5*1 9 1.5 2.5 3.5\n",
    ),
    (
        "geometry.dat",
        "VARIABLES=t a b c d\nZONE I=3\n0 1 2 3 4\n0.5 5 6 7 8\n2 9 1.5 2.5 3.5\nGEOMETRY X=0, T=LINE\n1\n2\n3 1 1 1 1\n",
    ),
    (
        "comsol.txt",
        "% Nodes: 2\n% x  y  T (K) @ t=0  u (m/s) @ t=0  T (K) @ t=0.5  u (m/s) @ t=0.5  T (K) @ t=2  u (m/s) @ t=2\n\
         0  1  1  3  5  7  9  2.5\n1  1  2  4  6  8  1.5  3.5\n",
    ),
    ("comsol.csv", "% x,T (K) @ t=0,T (K) @ t=0.5,T (K) @ t=2\n0,1,5,9\n1,2,6,1.5\n2,3,7,2.5\n3,4,8,3.5\n"),
];

/// Each is one snapshot.
pub const FIELDS: [(&str, &str); 3] = [
    (
        "U",
        "FoamFile { format ascii; class volVectorField; }\ninternalField nonuniform List<vector> 2((1 2 3) (4 5 6));\n",
    ),
    (
        "flow.vtk",
        "# vtk DataFile Version 2.0\ntitle\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 2 float\n0 0 0 1 0 0\nCELLS 1 3\n2 0 1\n\
         CELL_TYPES 1\n3\nPOINT_DATA 2\nSCALARS p%20q double 1\nLOOKUP_TABLE default\n1 2\nFIELD f 1\nU 2 2 int\n3 4 5 6\n",
    ),
    (
        "flow.vti",
        "<VTKFile type=\"ImageData\" compressor=\"vtkZLibDataCompressor\"><ImageData><Piece Extent=\"0 1 0 0 0 0\"><PointData>\
         <DataArray type=\"UInt8\" Name=\"p\" format=\"binary\">AQAAAAIAAAACAAAACgAAAA==eJxjZAIAAAYABA==</DataArray>\
         <DataArray type=\"Float64\" Name=\"U\" NumberOfComponents=\"2\">3 4 5 6</DataArray></PointData></Piece></ImageData></VTKFile>",
    ),
];

fn read(text: &str, options: &ReadOptions) -> Result<Dataset> {
    Folder::new().read("file.dat", text, options)
}

fn naming(states: &str) -> ReadOptions {
    with(|options| options.states = states.split(',').map(str::to_owned).collect())
}

#[track_caller]
fn assert_is_the_run(data: Result<Dataset>) {
    let data = data.unwrap();
    assert_eq!(data.trajectories().len(), 1);
    assert_run(&data.trajectories()[0], &TIMES, &states());
}

#[test]
fn every_header_counts_and_no_counter_is_a_state() {
    for (name, text) in SAMPLES {
        assert_is_the_run(Folder::new().read(name, text, &ReadOptions::default()));
    }
}

#[test]
fn what_cannot_be_followed_is_refused_with_its_cause() {
    let text = |name: &str| SAMPLES.iter().find(|(own, _)| *own == name).unwrap().1;
    for (text, cause) in [
        (text("gap.lvm").replace("\tb\ta\t", "\te\tf\t"), "the columns change"),
        (text("gap.lvm").replace("0.5\t0.5\n", "0.5\t0.25\n"), "different times"),
        (text("continued.out").replace("\"d\" \"c\"", "\"e\" \"c\""), "the columns change"),
        (text("geometry.dat").replace("I=3", "I=3, STRIDE=2"), "\"STRIDE\" is not understood"),
        (text("block.dat").replace("ZONETYPE=ORDERED,", ""), "Add DATAPACKING"),
        (text("comsol.csv").replace("t=2", "t=2, mu=1"), "sweep"),
        ("<?xml version=\"1.0\"?>\n<Xdmf Version=\"3.0\"/>".to_owned(), "XDMF"),
        ("TDSm\x0e\0\0\0".to_owned(), "npTDMS"),
        (FIELDS[0].1.replace("nonuniform", "$inlet"), "foamDictionary"),
        (FIELDS[1].1.replace("CELL_TYPES", "CELL_KINDS"), "is not understood"),
    ] {
        assert_mentions(read(&text, &ReadOptions::default()), &[cause]);
    }
}

#[test]
fn probes_keep_their_own_numbers_and_their_earlier_names() {
    let numbered = "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n# Probe 2 (2 0 0)\n# Time 0 1 2\n0 10 11 12\n1 20 21 22\n";
    let omitted =
        "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0) # Not Found\n# Probe 2 (2 0 0)\n# Probe 0 2\n# Time\n0 10 12\n1 20 22\n";
    assert_eq!(read(omitted, &ReadOptions::default()).unwrap().state_names(), ["probe0", "probe2"]);
    for (text, states, first) in [
        (numbered, "probe2,probe1", [12.0, 11.0]),
        (numbered, "2,3", [10.0, 11.0]),
        (numbered, "0,2", [10.0, 12.0]),
        (omitted, "probe0,probe1", [10.0, 12.0]),
    ] {
        assert_eq!(read(text, &naming(states)).unwrap().trajectories()[0].initial_state().unwrap().to_vec(), first);
    }
}

#[test]
fn a_number_that_is_cut_short_is_left_out_but_a_missing_line_end_costs_nothing() {
    let rows: String = (0..9).map(|row| format!("{row} {:.3}\n", 0.25 * f64::from(row))).collect();
    for (last, count) in [("9 2.250", 10), ("9 2.2", 9), ("9", 9)] {
        assert_eq!(
            read(&format!("t a\n{rows}{last}"), &ReadOptions::default()).unwrap().trajectories()[0].times().len(),
            count
        );
    }
}

#[test]
fn the_histories_of_a_case_are_one_run_in_which_a_restart_wins() {
    let folder = Folder::new();
    folder.write("postProcessing/forces/0/force.dat", "# Force\n# Time x y\n0 1 2\n0.5 0 0\n1 0 0\n");
    folder.write("postProcessing/forces/0/moment.dat", "# Moment\n# Time x y\n0 3 4\n0.5 0 0\n1 0 0\n");
    folder.write("postProcessing/forces/0.25/force.dat", "# Force\n# Time x y\n0.5 0 0\n");
    folder.write("postProcessing/forces/0.25/force_0.25.dat", "# Force\n# Time y x\n0.5 6 5\n2 1.5 9\n");
    folder.write("postProcessing/forces/0.25/moment.dat", "# Moment\n# Time x y\n0.5 7 8\n2 2.5 3.5\n");
    folder.write("postProcessing/lines/2/line.xy", "0 1\n1 2\n");
    for paths in [
        &["postProcessing"][..],
        &["postProcessing/forces"],
        &["postProcessing/forces/0.25", "postProcessing/forces/0"],
    ] {
        let data = Dataset::read(paths.iter().map(|path| folder.path(path)), &ReadOptions::default());
        assert!(data.as_ref().unwrap().state_names()[2].ends_with("moment_x"));
        assert_is_the_run(data);
    }
    // Runs in numbered folders begin before their folders' times, or have no title.
    for text in ["# Title\n# Time x\n0 1\n1 2\n", "# Time x\n5 1\n6 2\n"] {
        let runs = ["runs/1/a.dat", "runs/2/a.dat"].map(|name| folder.write(name, text));
        for paths in [&runs[..], &[folder.path("runs")]] {
            assert_eq!(Dataset::read(paths, &ReadOptions::default()).unwrap().trajectories().len(), 2);
        }
    }
}

fn foam_file(class: &str, format: &str, values: &[u8]) -> Vec<u8> {
    let header = format!(
        "/* banner */\nFoamFile\n{{\n format {format};\n arch \"LSB;label=32;scalar=64\";\n class {class};\n}}\n// * //\n"
    );
    [
        header.as_bytes(),
        b"dimensions [0 1 0 0 0 0 0];\ninternalField ",
        values,
        b";\nboundaryField { wall { value uniform 0; } }\n",
    ]
    .concat()
}

#[test]
fn the_time_folders_of_a_case_are_one_run_in_text_or_binary() {
    let folder = Folder::new();
    let binary = |kind: &str, cells: usize, values: &[f64]| {
        let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        [format!("nonuniform List<{kind}> \n{cells}\n(").as_bytes(), &bytes, b")\n"].concat()
    };
    folder.write("case/0/U", foam_file("volVectorField", "ascii", b"uniform (1 2 3)"));
    folder.write("case/0/T", foam_file("volScalarField", "ascii", b"nonuniform List<scalar> 2{4}"));
    folder.write(
        "case/0.5/U.gz",
        gzip(&foam_file("volVectorField", "ascii", b"nonuniform List<vector> 2\n(\n(5 6 7)\n(8 9 1)\n)\n")),
    );
    folder.write("case/0.5/T", foam_file("volScalarField", "ascii", b"nonuniform List<scalar> 2(2 3)"));
    folder.write(
        "case/1e+01/U",
        foam_file("volVectorField", "binary", &binary("vector", 2, &[4.0, 5.0, 6.0, 7.0, 8.0, 9.0])),
    );
    folder.write("case/1e+01/T", foam_file("volScalarField", "binary", &binary("scalar", 2, &[0.5, 1.5])));
    folder.write("case/1e+01/phi", foam_file("surfaceScalarField", "binary", &binary("scalar", 1, &[1.0])));
    folder.write("case/system/controlDict", "FoamFile { class dictionary; }");
    let read = |options: &ReadOptions| Dataset::read([folder.path("case")], options);
    let expected = array![
        [4.0, 4.0, 1.0, 2.0, 3.0, 1.0, 2.0, 3.0],
        [2.0, 3.0, 5.0, 6.0, 7.0, 8.0, 9.0, 1.0],
        [0.5, 1.5, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]
    ];
    assert_run(&read(&ReadOptions::default()).unwrap().trajectories()[0], &[0.0, 0.5, 10.0], &expected);
    assert_eq!(read(&naming("U")).unwrap().width(), 6);

    folder.write("case/0/T", foam_file("volScalarField", "ascii", b"uniform $inlet"));
    assert_mentions(read(&ReadOptions::default()), &["$inlet", "--from"]);
    assert_eq!(read(&with(|options| options.from = Some(0.1))).unwrap().trajectories()[0].times(), [0.5, 10.0]);
    folder.write("case/11/U", foam_file("volVectorField", "ascii", b"nonuniform List<vector> 2((1 2 3) (4 5 6))"));
    assert_mentions(read(&ReadOptions::default()), &["no field \"T\"", "--to"]);
    folder.write("case/11/T", "");
    assert_mentions(read(&ReadOptions::default()), &["truncated", "FoamFile"]);
    folder.write("parallel/processor0/1/T", "");
    assert_mentions(Dataset::read([folder.path("parallel")], &ReadOptions::default()), &["reconstructPar"]);
}

#[test]
fn a_file_of_fields_is_one_snapshot_even_with_a_step() {
    for ((name, text), step) in FIELDS.into_iter().flat_map(|file| [(file, None), (file, Some(1.0))]) {
        let data = Folder::new().read(name, text, &with(|options| options.step = step)).unwrap();
        assert_run(&data.trajectories()[0], &[0.0], &array![[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]]);
    }
}

#[test]
fn a_list_joins_the_parts_of_each_time_and_a_restart_wins() {
    let folder = Folder::new();
    folder.write("a.vtk", FIELDS[1].1);
    folder.write("b.vtk", FIELDS[1].1.replace("\n1 2\n", "\n7 8\n"));
    let entries = ["0a", "0b", "1a", "1b", "2b", "2a", "1b", "1a"]
        .map(|own| format!("<DataSet timestep='{}' file='{}.vtk'/>", &own[..1], &own[1..]));
    let list = format!("<VTKFile type='Collection'><Collection>{}</Collection></VTKFile>", entries.concat());
    let data = folder.read("flow.pvd", list, &naming("p q")).unwrap();
    assert_run(
        &data.trajectories()[0],
        &[0.0, 1.0, 2.0],
        &array![[1.0, 2.0, 7.0, 8.0], [7.0, 8.0, 1.0, 2.0], [7.0, 8.0, 1.0, 2.0]],
    );
}

#[test]
fn blocks_are_read_without_their_boundaries_and_a_field_that_changes_once_is_a_state() {
    let folder = Folder::new();
    for time in 0..5 {
        folder.write(
            &format!("blocks/at_{time}/inside.vti"),
            FIELDS[2].1.replace("3 4 5", if time == 1 { "9 4 5" } else { "3 4 5" }),
        );
        let blocks =
            format!("<DataSet file='at_{time}/inside.vti'/><Block><DataSet file='at_{time}/wall.vtp'/></Block>");
        let list = format!(
            "<VTKFile type='vtkMultiBlockDataSet'><vtkMultiBlockDataSet>{blocks}</vtkMultiBlockDataSet></VTKFile>"
        );
        folder.write(&format!("blocks/at_{time}.vtm"), list);
    }
    let data = Dataset::read([folder.path("blocks")], &with(|options| options.step = Some(1.0))).unwrap();
    assert_eq!(data.trajectories()[0].states().unwrap().column(0).to_vec(), [3.0, 9.0, 3.0, 3.0, 3.0]);
    let other = folder.write("other.vti", FIELDS[2].1.replace("\"U\"", "\"T\""));
    assert_mentions(
        Dataset::read([folder.path("blocks"), other], &with(|options| options.step = Some(1.0))),
        &["other.vti", "\"U\""],
    );
}

#[test]
fn numbered_vtk_files_are_snapshots() {
    for ((name, text), states) in FIELDS[1..].iter().zip(["p q,U", "p,U"]) {
        let folder = Folder::new();
        let files = [1, 2].map(|number| folder.write(&format!("{number}_{name}"), text));
        let data =
            Dataset::read(files, &with(|own| (own.step, own.states) = (Some(1.0), naming(states).states))).unwrap();
        assert_run(
            &data.trajectories()[0],
            &[0.0, 1.0],
            &Array2::from_shape_fn((2, 6), |(_, state)| state as f64 + 1.0),
        );
    }
}

#[test]
fn tables_of_points_are_snapshots_from_a_folder_or_a_list_and_never_a_run() {
    for (header, extension) in [
        ("\"Points:0\",\"Points:1\",\"U:0\"\n", "csv"),
        ("x,y,u\n", "csv"),
        ("VARIABLES=\"X mm\", \"Y mm\", \"U\" ZONE I=2, J=2\n", "vec"),
    ] {
        let folder = Folder::new();
        let write = |(row, number): (usize, u32)| {
            let lines: String =
                (0..4).map(|point| format!("{},{},{}\n", point % 2, point / 2, states()[[row, point]])).collect();
            folder.write(&format!("flow_{number}.{extension}"), format!("{header}{lines}"))
        };
        let mut files: Vec<_> = [8, 9, 12].into_iter().enumerate().map(write).collect();
        files.sort();
        let stepped = with(|options| options.step = Some(0.5));
        assert_is_the_run(Dataset::read(&files, &stepped));
        assert_is_the_run(Dataset::read([folder.path("")], &stepped));
        assert_mentions(Dataset::read(&files, &ReadOptions::default()), &["one snapshot", "--dt"]);
        assert_mentions(Dataset::read(&files[..1], &stepped), &["points in space"]);
    }
}

#[test]
fn the_advice_for_times_along_a_row_works() {
    let text = "0 0.5 1 1.5 2\n0.5 7 8 9 3\n0.7 1 5 2 2\n";
    assert_mentions(read(text, &ReadOptions::default()), &["--layout time-columns"]);
    let data = read(text, &with(|options| options.layout = Some(Layout::TimeColumns))).unwrap();
    assert_eq!((data.width(), data.trajectories()[0].times()), (2, &[0.0, 0.5, 1.0, 1.5, 2.0][..]));
}

#[test]
fn a_time_that_stands_twice_is_a_jump_of_the_input() {
    let options = with(|options| options.inputs = vec!["u".into()]);
    for (last, expected) in [(1, [0.0, 1.0, 1.0]), (3, [0.0, 1.0, 2.0])] {
        let data = read(&format!("t,u,y\n0,0,0\n1,0,0\n1,1,0\n2,{last},0.6\n"), &options).unwrap();
        let run = &data.trajectories()[0];
        assert_eq!(
            (run.times(), run.input().at(&[0.999_999, 1.0, 1.5]).flatten().to_vec()),
            (&[0.0, 1.0, 2.0][..], expected.to_vec())
        );
    }
}

/// A level 4 file with one matrix, whose first column is time.
pub fn version4() -> Vec<u8> {
    let header = [0u32, 3, 5, 0, 5].into_iter().flat_map(u32::to_le_bytes).chain(*b"data\0");
    header.chain(TIMES.into_iter().chain(states().reversed_axes()).flat_map(f64::to_le_bytes)).collect()
}

#[test]
fn a_lone_matrix_is_a_table_even_in_the_oldest_matlab_format() {
    assert_is_the_run(Folder::new().read("old.mat", version4(), &with(|options| options.time = Some("1".into()))));
}

#[test]
fn a_long_series_waits_on_disk_and_keeps_its_values() {
    let folder = Folder::new();
    let value = |(time, point): (usize, usize)| (time * 7 + point) as f64;
    let expected = Array2::from_shape_fn((45, 100_000), value);
    for (time, row) in expected.rows().into_iter().enumerate() {
        folder.write(
            &format!("snap_{time}.npz"),
            npz(&[("t", npy_of(&ndarray::arr0(time as f64))), ("u", npy_of(&row))], true),
        );
    }
    assert_eq!(
        Dataset::read([folder.path("")], &ReadOptions::default()).unwrap().trajectories()[0].states().unwrap(),
        expected
    );
}
