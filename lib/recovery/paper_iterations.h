// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The former path of this header, by which identification still includes it.
#include "recovery/paper/paper_iterations.h"
