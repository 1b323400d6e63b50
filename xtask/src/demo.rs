// SPDX-License-Identifier: GPL-2.0

//! `make demo`: runs `xtask/guest/demo.sh`, and turns what it captured into pictures.

use std::fs;

use anyhow::{ensure, Result};

use crate::{
    arch::Arch,
    cache,
    debian::{self, Group},
    kernel::{Flavour, Kernel},
    modules::Modules,
    options,
    process::Run,
    run,
    vm::Vm,
};

const PICTURE_TOOLS: Group = Group::new("graphviz and netpbm", "graphviz fonts-dejavu-core netpbm");

/// The name, width and height of each frame that the script captures.
const FRAMES: [(&str, usize, usize); 2] = [("whole", 2046, 1534), ("scaled", 1280, 960)];

/// A PPM picture of an 8-bit GRBG frame. Each pixel takes the colours that it lacks from its cell
/// of four.
fn develop(raw: &[u8], width: usize, height: usize) -> Result<Vec<u8>> {
    ensure!(
        raw.len() == width * height,
        "the frame has {} bytes, not {width}x{height}",
        raw.len()
    );
    let mut picture = format!("P6 {width} {height} 255\n").into_bytes();
    for lines in raw.chunks_exact(2 * width) {
        let (upper, lower) = lines.split_at(width);
        for (line, green) in [(upper, 0), (lower, 1)] {
            for x in (0..width).step_by(2) {
                let pixel = [upper[x + 1], line[x + green], lower[x]];
                picture.extend_from_slice(&pixel);
                picture.extend_from_slice(&pixel);
            }
        }
    }
    Ok(picture)
}

pub fn show() -> Result<()> {
    let arch = Arch::chosen()?;
    let tree = cache::open()?;
    debian::install(&tree, &PICTURE_TOOLS)?;
    let kernel = Kernel::prepare(&tree, arch, Flavour::Stock)?;
    let modules = Modules::build_least(&kernel, None)?;
    eprintln!("==> booting Debian's kernel");
    let status = run::only_task(Vm::new(&modules, "")?, "xtask/guest/demo.sh")?;
    ensure!(status == 0, "the demo failed with status {status}");

    println!("\n== Pictures");
    let out = options::out()?;
    let convert = |name: &str, extension: &str, converter: &str| -> Result<()> {
        let script = format!("{converter} </out/{name}.{extension} >/out/{name}.png");
        tree.command_with(&[(out.clone(), "/out")], "sh")
            .args(["-c", &script])
            .run(converter)?;
        println!("{}", out.join(format!("{name}.png")).display());
        Ok(fs::remove_file(out.join(format!("{name}.{extension}")))?)
    };
    for (name, width, height) in FRAMES {
        let raw = out.join(format!("{name}.raw"));
        fs::write(
            raw.with_extension("ppm"),
            develop(&fs::read(&raw)?, width, height)?,
        )?;
        convert(name, "ppm", "pnmtopng")?;
    }
    convert(
        "graph",
        "dot",
        "dot -Tpng -Nfontname=DejaVuSans -Nfontsize=11",
    )?;
    convert("camera", "ppm", "pnmtopng")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_gives_its_red_and_blue_to_all_four_pixels() {
        let picture = develop(b"gRBG", 2, 2).unwrap();
        assert_eq!(picture, b"P6 2 2 255\nRgBRgBRGBRGB");
    }

    #[test]
    fn a_short_frame_is_refused() {
        assert!(develop(b"gRB", 2, 2).is_err());
    }
}
