//! Draws square images as PNG.

use std::{error::Error, fs::File, path::Path};

/// The images side by side, with a white gap between them. Zero is black, and one is white.
pub fn save(images: &[&[f64]], side: usize, path: &Path) -> Result<(), Box<dyn Error>> {
    let (gap, mut greys) = (vec![255; side / 16], Vec::new());
    for down in 0..side {
        let line = |image: &&[f64]| {
            image[down * side..][..side]
                .iter()
                .map(|grey| (255.0 * grey).round() as u8)
                .collect::<Vec<_>>()
        };
        greys.extend(images.iter().map(line).collect::<Vec<_>>().join(&gap[..]));
    }
    let picture = png::Encoder::new(File::create(path)?, (greys.len() / side) as u32, side as u32);
    Ok(picture.write_header()?.write_image_data(&greys)?)
}
