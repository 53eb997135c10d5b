"""Which vector instructions this processor and its operating system support."""

cdef extern from *:
    """
    static int seishpc_cpu_level(void) {
    #if defined(__x86_64__)
        __builtin_cpu_init();
        if (!(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")
              && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2")))
            return 0;
        return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
                    && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"));
    #else
        return 0;
    #endif
    }
    """
    int seishpc_cpu_level()


def supported_levels():
    """Names of the builds that run here, the fastest last."""
    return ["portable", "v3", "v4"][:seishpc_cpu_level() + 1]
