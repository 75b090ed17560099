/* Every block, and the version that they came with. For a whole node, see ql_node.h. */
#ifndef QUIETLOOP_H
#define QUIETLOOP_H

#define QUIETLOOP_VERSION "0.3.0"
#define QUIETLOOP_VERSION_MAJOR 0
#define QUIETLOOP_VERSION_MINOR 3
#define QUIETLOOP_VERSION_PATCH 0

/* The send-on-delta PI */
#include "ql_smoother.h"
#include "ql_sod.h"
#include "ql_sod_follow.h"
#include "ql_sod_pi.h"
#include "ql_sod_reading.h"

/* The ordinary PID, the multirate one, and the resonance filter */
#include "ql_multirate_pid.h"
#include "ql_plain_pid.h"
#include "ql_resonance.h"

/* Event-triggered sliding mode, and its models */
#include "ql_event_smc.h"
#include "ql_formula.h"
#include "ql_reactor.h"
#include "ql_trigger.h"

/* The predictor, and the model that both of its nodes run */
#include "ql_forecast.h"
#include "ql_predictor.h"

/* Linearising a probe */
#include "ql_curve.h"

/* Frames, their tags, and storage */
#include "ql_cmac.h"
#include "ql_link.h"
#include "ql_link2.h"
#include "ql_store.h"

#endif
