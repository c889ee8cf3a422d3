// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/api.h>

#include <string>
#include <vector>

namespace gr::blindturbo {

//! How bits are put on a carrier. The first three leave a residual carrier.
enum class modulation {
    pm,         //!< PCM/PM/NRZ
    pm_biphase, //!< PCM/PM/bi-phase: each bit is sent, and then its opposite
    psk_pm,     //!< PCM/PSK/PM: BPSK on a sine or square subcarrier
    bpsk,
    qpsk,
    oqpsk, //!< QPSK with Q half a symbol late
};

//! `pm`, `pm-biphase`, `psk-pm`, `bpsk`, `qpsk` and `oqpsk`, in the enumeration's order.
BLINDTURBO_API const std::vector<std::string>& modulation_names();

BLINDTURBO_API std::string modulation_name(modulation scheme);

//! Throws std::invalid_argument, listing the names.
BLINDTURBO_API modulation parse_modulation(const std::string& name);

constexpr bool has_residual_carrier(modulation scheme)
{
    return scheme <= modulation::psk_pm;
}

constexpr unsigned bits_per_symbol(modulation scheme)
{
    return scheme >= modulation::qpsk ? 2 : 1;
}

} // namespace gr::blindturbo
