//! The `gasnitrom` command.

fn main() -> std::process::ExitCode {
    gasnitrom::cli::run(std::env::args_os())
}
