
/* The functions of FMI 2.0 for co-simulation. The types are written out, so that no header of the standard is needed.
 *
 * The value references count through the inputs, the states, the initial states and the latent states.
 */

#include <stdlib.h>
#include <string.h>

#if defined _WIN32
#define FMI_EXPORT __declspec(dllexport)
#else
#define FMI_EXPORT
#endif
#ifdef FMI2_FUNCTION_PREFIX
#define FMI_PASTE(prefix, name) prefix##name
#define FMI_JOIN(prefix, name) FMI_PASTE(prefix, name)
#define FMI(name) FMI_JOIN(FMI2_FUNCTION_PREFIX, fmi2##name)
#else
#define FMI(name) fmi2##name
#endif

enum { FMI_OK = 0, FMI_DISCARD = 2, FMI_ERROR = 3, FMI_CO_SIMULATION = 1 };
enum {
    FMI_STATES = MODEL_INPUTS,
    FMI_INITIAL = FMI_STATES + MODEL_STATES,
    FMI_LATENT = FMI_INITIAL + MODEL_STATES,
    FMI_VALUES = FMI_LATENT + MODEL_RANK
};

typedef struct {
    double values[FMI_VALUES];
    int is_running;
} Unit;

/* Until the simulation runs, the latent state follows the initial states. */
static void refresh(Unit *unit) {
    if (!unit->is_running) MODEL_encode_under(unit->values + FMI_INITIAL, unit->values, unit->values + FMI_LATENT);
    MODEL_decode_under(unit->values + FMI_LATENT, unit->values, unit->values + FMI_STATES);
}

FMI_EXPORT const char *FMI(GetTypesPlatform)(void) { return "default"; }

FMI_EXPORT const char *FMI(GetVersion)(void) { return "2.0"; }

FMI_EXPORT int FMI(Reset)(void *component) {
    Unit *unit = component;
    unit->is_running = 0;
    for (int i = 0; i < MODEL_INPUTS; i++) unit->values[i] = MODEL_input_centres[i];
    memcpy(unit->values + FMI_INITIAL, MODEL_offset, sizeof(double) * MODEL_STATES);
    refresh(unit);
    return FMI_OK;
}

FMI_EXPORT void *FMI(Instantiate)(const char *name, int type, const char *guid, const char *resources,
                                  const void *callbacks, int is_visible, int logs) {
    (void)name, (void)resources, (void)callbacks, (void)is_visible, (void)logs;
    if (type != FMI_CO_SIMULATION || !guid || strcmp(guid, FMI_GUID) != 0) return 0;
    Unit *unit = malloc(sizeof(Unit));
    if (unit) FMI(Reset)(unit);
    return unit;
}

FMI_EXPORT void FMI(FreeInstance)(void *component) { free(component); }

FMI_EXPORT int FMI(ExitInitializationMode)(void *component) {
    ((Unit *)component)->is_running = 1;
    return FMI_OK;
}

FMI_EXPORT int FMI(GetReal)(void *component, const unsigned *references, size_t count, double *values) {
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= FMI_VALUES) return FMI_ERROR;
        values[i] = ((Unit *)component)->values[references[i]];
    }
    return FMI_OK;
}

FMI_EXPORT int FMI(SetReal)(void *component, const unsigned *references, size_t count, const double *values) {
    Unit *unit = component;
    for (size_t i = 0; i < count; i++) {
        const long reference = references[i];
        const int is_initial = reference >= FMI_INITIAL && reference < FMI_LATENT;
        if (reference >= FMI_STATES && (!is_initial || unit->is_running)) return FMI_ERROR;
        unit->values[reference] = values[i];
    }
    if (!unit->is_running || MODEL_FEEDS_THROUGH) refresh(unit);
    return FMI_OK;
}

FMI_EXPORT int FMI(DoStep)(void *component, double time, double step, int forgets) {
    Unit *unit = component;
    double *latent = unit->values + FMI_LATENT;
    (void)time, (void)forgets;
    if (step < 0 || MODEL_step(latent, unit->values, step, latent) != 0) return FMI_ERROR;
    refresh(unit);
    return FMI_OK;
}

/* The standard asks for every function, also where there is nothing to do or a capability is not offered. */
#if defined __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif
#define FMI_ANSWER(name, status, ...) \
    FMI_EXPORT int FMI(name)(__VA_ARGS__) { return status; }
#define FMI_NO_VALUES(name, type) \
    FMI_ANSWER(name, count ? FMI_ERROR : FMI_OK, void *unit, const unsigned *references, size_t count, type *values)

FMI_ANSWER(SetDebugLogging, FMI_OK, void *unit, int logs, size_t count, const char *const *categories)
FMI_ANSWER(SetupExperiment, FMI_OK, void *unit, int has_tolerance, double tolerance, double start, int has_end, double end)
FMI_ANSWER(EnterInitializationMode, FMI_OK, void *unit)
FMI_ANSWER(Terminate, FMI_OK, void *unit)
FMI_NO_VALUES(GetInteger, int)
FMI_NO_VALUES(GetBoolean, int)
FMI_NO_VALUES(GetString, const char *)
FMI_NO_VALUES(SetInteger, const int)
FMI_NO_VALUES(SetBoolean, const int)
FMI_NO_VALUES(SetString, const char *const)
FMI_ANSWER(GetFMUstate, FMI_ERROR, void *unit, void **state)
FMI_ANSWER(SetFMUstate, FMI_ERROR, void *unit, void *state)
FMI_ANSWER(FreeFMUstate, FMI_ERROR, void *unit, void **state)
FMI_ANSWER(SerializedFMUstateSize, FMI_ERROR, void *unit, void *state, size_t *size)
FMI_ANSWER(SerializeFMUstate, FMI_ERROR, void *unit, void *state, char *bytes, size_t size)
FMI_ANSWER(DeSerializeFMUstate, FMI_ERROR, void *unit, const char *bytes, size_t size, void **state)
FMI_ANSWER(GetDirectionalDerivative, FMI_ERROR, void *unit, const unsigned *unknowns, size_t unknown_count,
           const unsigned *knowns, size_t known_count, const double *direction, double *derivative)
FMI_ANSWER(SetRealInputDerivatives, FMI_ERROR, void *unit, const unsigned *references, size_t count, const int *orders,
           const double *values)
FMI_ANSWER(GetRealOutputDerivatives, FMI_ERROR, void *unit, const unsigned *references, size_t count, const int *orders,
           double *values)
FMI_ANSWER(CancelStep, FMI_ERROR, void *unit)
FMI_ANSWER(GetStatus, FMI_DISCARD, void *unit, int kind, int *value)
FMI_ANSWER(GetRealStatus, FMI_DISCARD, void *unit, int kind, double *value)
FMI_ANSWER(GetIntegerStatus, FMI_DISCARD, void *unit, int kind, int *value)
FMI_ANSWER(GetBooleanStatus, FMI_DISCARD, void *unit, int kind, int *value)
FMI_ANSWER(GetStringStatus, FMI_DISCARD, void *unit, int kind, const char **value)
