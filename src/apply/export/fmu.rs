//! A unit for co-simulation by FMI 2.0: a zip archive with a description, the source and any binary.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::c::prefixed;
use crate::error::Result;
use crate::io::format::names::distinct;
use crate::io::write::write_atomically;
use crate::model::Model;

/// Any text as the value of an attribute. XML cannot hold control characters there, so they become spaces.
fn attribute(text: &str) -> String {
    let escaped = |letter: char| match letter {
        '&' | '<' | '>' | '"' | '\'' => format!("&#{};", u32::from(letter)),
        _ if letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}') => " ".to_owned(),
        _ => letter.to_string(),
    };
    text.chars().map(escaped).collect()
}

/// The variables are in the order of their value references, which `unit.c` knows.
fn description(model: &Model, identifier: &str, guid: &str) -> String {
    let states = model.state_labels();
    let initial = states.iter().map(|name| format!("initial_{name}"));
    let latent = (1..=model.rank()).map(|index| format!("z{index}"));
    let names = model.input_labels().into_iter().chain(states.iter().cloned()).chain(initial).chain(latent);
    let names: Vec<String> = names.map(|name| attribute(&name)).collect();
    let names = distinct(&names.iter().map(String::as_str).collect::<Vec<_>>(), str::to_owned);

    let first_input = |channel: usize| {
        let range = model.parameters.iter().find(|range| range.input == channel);
        range.map_or(0.0, |range| range.middle())
    };
    let with_start = |role: &str, start: f64| format!("{role}><Real start=\"{start:e}\"/>");
    let roles = (0..model.inputs())
        .map(|channel| with_start("causality=\"input\"", first_input(channel)))
        .chain(states.iter().map(|_| "causality=\"output\"><Real/>".to_owned()))
        .chain(model.offset.iter().map(|&start| with_start("causality=\"parameter\" variability=\"fixed\"", start)))
        .chain((0..model.rank()).map(|_| "causality=\"local\"><Real/>".to_owned()));
    let variable = |(reference, (name, role)): (usize, (&String, String))| {
        format!("    <ScalarVariable name=\"{name}\" valueReference=\"{reference}\" {role}</ScalarVariable>\n")
    };
    let variables: String = names.iter().zip(roles).enumerate().map(variable).collect();
    // The structure counts variables from one. Without feedthrough, no output depends on an input at once.
    let outputs = |rest: &str| -> String {
        (1..=model.width())
            .map(|state| format!("      <Unknown index=\"{}\"{rest}/>\n", model.inputs() + state))
            .collect()
    };
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="{identifier}" guid="{guid}" generationTool="gasnitrom {version}" variableNamingConvention="flat">
  <CoSimulation modelIdentifier="{identifier}" canHandleVariableCommunicationStepSize="true" canNotUseMemoryManagementFunctions="true">
    <SourceFiles><File name="{identifier}.c"/></SourceFiles>
  </CoSimulation>
  <ModelVariables>
{variables}  </ModelVariables>
  <ModelStructure>
    <Outputs>
{}    </Outputs>
    <InitialUnknowns>
{}    </InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
"#,
        outputs(if model.feedthrough.is_some() { "" } else { " dependencies=\"\"" }),
        outputs(""),
        version = env!("CARGO_PKG_VERSION"),
    )
}

/// Where the standard puts this platform's binary.
fn binary_name(identifier: &str) -> String {
    let system = match std::env::consts::OS {
        "macos" => "darwin",
        "windows" => "win",
        other => other,
    };
    format!("binaries/{system}{}/{identifier}.{}", usize::BITS, std::env::consts::DLL_EXTENSION)
}

/// The shared library of a source, or why there is none.
fn compiled(source: &str) -> std::result::Result<Vec<u8>, String> {
    let compiler = std::env::var("CC").unwrap_or_else(|_| "cc".to_owned());
    let failure = |cause: std::io::Error| format!("{compiler}: {cause}");
    let folder = tempfile::tempdir().map_err(failure)?;
    std::fs::write(folder.path().join("unit.c"), source).map_err(failure)?;
    let flags = ["-std=c99", "-O2", "-shared", "-fPIC", "-o", "unit", "unit.c", "-lm"];
    let output = Command::new(&compiler).args(flags).current_dir(folder.path()).output().map_err(failure)?;
    if !output.status.success() {
        let message = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{compiler}: {}", message.lines().next().unwrap_or("it failed")));
    }
    std::fs::read(folder.path().join("unit")).map_err(failure)
}

/// Gives a notice if the unit has no binary.
pub(super) fn write(model: &Model, identifier: &str, model_source: &str, path: &Path) -> Result<Option<String>> {
    let guid = format!("{:032x}", xxhash_rust::xxh3::xxh3_128(model_source.as_bytes()));
    let source =
        format!("{model_source}\n#define FMI_GUID \"{guid}\"\n{}", prefixed(include_str!("unit.c"), identifier));
    let mut entries = vec![("modelDescription.xml".to_owned(), description(model, identifier, &guid).into_bytes())];
    let mut notice = None;
    match compiled(&source) {
        Ok(binary) => entries.push((binary_name(identifier), binary)),
        Err(cause) => {
            notice = Some(format!("the unit holds only its source ({cause}); for a binary, name a C compiler in CC"))
        }
    }
    entries.push((format!("sources/{identifier}.c"), source.into_bytes()));
    write_atomically(path, |file| {
        let mut archive = ZipWriter::new(file);
        for (name, bytes) in &entries {
            archive.start_file(name, SimpleFileOptions::default())?;
            archive.write_all(bytes)?;
        }
        archive.finish()?;
        Ok(())
    })?;
    Ok(notice)
}
