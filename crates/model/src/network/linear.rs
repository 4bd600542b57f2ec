//! The linear system of one Newton step.

/// A pivot that falloff or tilt has made smaller, or negative, would send the step the wrong way.
const MIN_PIVOT: f64 = 1e-9;

/// Solves `matrix × x = vector` in place. The matrix is square, and stored row by row.
///
/// A library's factorisation would neither keep the pivots positive nor skip zeros. Most entries
/// are zero, since only resources on one route meet, and with cores first they stay so.
pub(super) fn solve(matrix: &mut [f64], vector: &mut [f64]) {
    let size = vector.len();
    for column in 0..size {
        let (above, below) = matrix.split_at_mut((column + 1) * size);
        let pivot_row = &mut above[column * size + column..];
        pivot_row[0] = pivot_row[0].max(MIN_PIVOT);
        for (offset, row) in below.chunks_exact_mut(size).enumerate() {
            if row[column] == 0.0 {
                continue;
            }
            let factor = row[column] / pivot_row[0];
            for (entry, pivot_entry) in row[column..].iter_mut().zip(&*pivot_row) {
                *entry -= factor * pivot_entry;
            }
            vector[column + 1 + offset] -= factor * vector[column];
        }
    }
    for index in (0..size).rev() {
        let row = &matrix[index * size..][..size];
        let known: f64 =
            row[index + 1..].iter().zip(&vector[index + 1..]).map(|(a, x)| a * x).sum();
        vector[index] = (vector[index] - known) / row[index];
    }
}
