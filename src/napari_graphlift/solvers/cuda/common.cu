// Shared by all kernels. None has a barrier or shared memory. Every index into a table is 64 bits wide.

typedef long long index_t;

#define THREAD ((index_t)blockIdx.x * blockDim.x + threadIdx.x)
#define THREADS ((index_t)gridDim.x * blockDim.x)
#define FOR_EACH(item, count) for (index_t item = THREAD; item < (count); item += THREADS)

__device__ inline float clamp(float value, float low, float high) { return fminf(fmaxf(value, low), high); }
