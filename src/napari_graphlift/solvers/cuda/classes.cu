// The Nystroem kernel logistic regression of painting/classes/classifier.py.
// One thread to a pixel, and sixteen centres at a time.
// With a pixel's standardised features z, each squashed to v = z / sqrt(1 + z^2 / 4):
//     basis_c = max(<v, projections_c> + own term of c - weighted |v|^2, 0.1)^16      nearly a Gaussian around centre c
//     score_k = bias_k + sum_c coefficients[k][c] basis_c
//     cost_k  = min(max score - score_k, max_cost)
// terms[3][feature] standardise a feature and weigh its square. The last row of coefficients is each centre's own term.

extern "C" __global__ void classify(
    const short* features, const index_t* pixels, index_t n_pixels, int n_features, const float* terms,
    const float* projections, int n_centres, const float* coefficients, const float* bias, int n_classes, float max_cost, float* out)
{
    FOR_EACH(item, n_pixels) {
        const short* own = features + pixels[item] * n_features;
        float* scores = out + item * n_classes;
        for (int label = 0; label < n_classes; ++label) scores[label] = bias[label];
        for (int first = 0; first < n_centres; first += 16) {
            float sums[16] = {}, squared_norm = 0.0f;
            for (int feature = 0; feature < n_features; ++feature) {
                float value = own[feature] * terms[feature] + terms[n_features + feature];
                value /= sqrtf(1.0f + 0.25f * value * value);
                squared_norm += value * value * terms[2 * n_features + feature];
                #pragma unroll
                for (int k = 0; k < 16; ++k) sums[k] += value * projections[feature * n_centres + first + k];
            }
            #pragma unroll
            for (int k = 0; k < 16; ++k) {
                float base = fmaxf(sums[k] + coefficients[n_classes * n_centres + first + k] - squared_norm, 0.1f);
                for (int squaring = 0; squaring < 4; ++squaring) base *= base;
                sums[k] = base;
            }
            for (int label = 0; label < n_classes; ++label) {
                float score = 0.0f;
                #pragma unroll
                for (int k = 0; k < 16; ++k) score += sums[k] * coefficients[label * n_centres + first + k];
                scores[label] += score;
            }
        }
        float best = scores[0];
        for (int label = 1; label < n_classes; ++label) best = fmaxf(best, scores[label]);
        for (int label = 0; label < n_classes; ++label) scores[label] = fminf(best - scores[label], max_cost);
    }
}
