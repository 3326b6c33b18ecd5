// What nodes must agree on before anyone is moved.
#pragma once

#include "app/command/json.hpp"
#include "config/model/model.hpp"

namespace flexgsn::app {

/// A hash for each name such as "member sgsn-1". The order in the files does not count.
Json pool_digest(const config::Config& config);

}  // namespace flexgsn::app
