#include "ql_simulated.h"

const ql_core_role_t *ql_simulated_roles[] = {&ql_sensor_role, &ql_actuator_role,
                                              &ql_combined_role};

void ql_simulated_open(ql_simulated_t *node)
{
    node->storage = (ql_storage_t)QL_SCRIPT_STORAGE(node->stored);
    ql_script_erase(&node->stored);
}

ql_status_t ql_simulated_reset(ql_simulated_t *node)
{
    const int garbage = 0x55; /* as RAM may be after a reset */
    memset(&node->core, garbage, sizeof node->core);
    memset(&node->control, garbage, sizeof node->control);
    memset(&node->memory, garbage, sizeof node->memory);
    memset(node->guides, garbage, sizeof node->guides);
    memset(&node->feeding, garbage, sizeof node->feeding);
    memset(&node->moving, garbage, sizeof node->moving);
    memset(&node->sides, garbage, sizeof node->sides);
    node->serial = (ql_port_t){.trusted = node->serial.trusted};
    node->radio = (ql_port_t){.trusted = false};
    return ql_core_init(&node->core, &node->config);
}

uint8_t ql_simulated_tick(ql_simulated_t *node, const ql_inputs_t *inputs)
{
    return ql_core_tick(&node->core, &node->config, inputs);
}

void ql_simulated_hear(ql_simulated_t *node, ql_port_t *port, const uint8_t *bytes, uint8_t size,
                       ql_script_record_t *record)
{
    uint8_t reply[QL_REPLY_SIZE_MAX];
    for (uint8_t i = 0U; i < size; i++) {
        const uint8_t length = ql_core_hear(&node->core, &node->config, port, bytes[i], reply);
        ql_script_send(record, reply, length);
    }
}

/* As a board does. */
static void read_signals(ql_simulated_t *node, const ql_script_row_t *row)
{
    const bool failed = row->op == QL_SCRIPT_FAILED_READ;
    const unsigned unread = (node->config.feedforward != NULL) ? QL_NO_READING : 0x8000U;
    for (size_t i = 0U; i < QL_VALUES_MAX; i++) {
        const unsigned counts = row->data.words[QL_VALUES_MAX + i];
        const bool measured = !failed && (((node->disturbed >> i) & 1) != 0);
        node->inputs.measurement[i] = row->data.words[i];
        node->inputs.disturbance[i] = (uint16_t)(measured ? (counts << node->unused_bits) : unread);
    }
    if (failed && node->config.role->senses) {
        ql_core_read_failed(&node->core);
    }
}

static bool obey(ql_simulated_t *node, const ql_script_row_t *row, ql_script_record_t *record)
{
    switch (row->op) {
    case QL_SCRIPT_ERASE:
        ql_script_erase(&node->stored);
        return true;
    case QL_SCRIPT_CUT:
        ql_script_cut(&node->stored, row);
        return true;
    case QL_SCRIPT_DAMAGE:
        ql_script_damage(&node->stored, row);
        return true;
    case QL_SCRIPT_RESET:
        return ql_simulated_reset(node) == QL_OK;
    case QL_SCRIPT_HEAR:
    case QL_SCRIPT_HEAR_BY_RADIO:
        ql_simulated_hear(node, (row->op == QL_SCRIPT_HEAR) ? &node->serial : &node->radio,
                          row->data.bytes, row->size, record);
        return true;
    case QL_SCRIPT_SETPOINT:
        return ql_core_set_setpoint(&node->core, &node->config, row->data.words);
    case QL_SCRIPT_MANUAL:
        return ql_core_set_manual(&node->core, &node->config, row->data.words[0]);
    case QL_SCRIPT_START:
        return ql_core_start_profile(&node->core, &node->config);
    case QL_SCRIPT_STOP:
        return ql_core_stop_profile(&node->core, &node->config);
    case QL_SCRIPT_AUTOMATIC:
        return ql_core_set_automatic(&node->core, &node->config);
    default:
        read_signals(node, row);
        ql_script_send(record, node->core.outbox, ql_simulated_tick(node, &node->inputs));
        return true;
    }
}

void ql_simulated_apply(ql_simulated_t *node, const void *rows, void *records, size_t count)
{
    const ql_script_row_t *row = rows;
    ql_script_record_t *record = records;
    for (size_t k = 0U; k < count; k++, row++, record++) {
        memset(record, 0, sizeof *record);
        record->done = obey(node, row, record);
        record->written = node->stored.written;
        if (ql_script_shows_state(row, record)) {
            record->drive = node->config.role->acts ? node->core.drive : 0U;
            record->cooling = (node->config.split != NULL) ? node->sides.cooler.drive : 0U;
            record->output = node->config.role->acts ? node->core.output : 0U;
            record->faults = ql_core_faults(&node->core, &node->config);
        }
    }
}
