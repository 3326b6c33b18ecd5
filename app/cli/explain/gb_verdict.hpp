// Puts a Gb proxy's or an RNC's choice of a member into words.
#pragma once

#include "app/command/json.hpp"
#include "config/model/model.hpp"
#include "dataplane/gb/selection.hpp"

namespace flexgsn::app {

/// For a choice that has been made. Without a RAI it was made in the first pool.
Json gb_verdict(const config::Config& config, const dataplane::Tables& tables,
                std::optional<wire::Rai> rai, wire::Tlli tlli,
                const dataplane::Selection& selection);

/// Has `selector` make the choice.
Json gb_verdict(const config::Config& config, const dataplane::Tables& tables,
                dataplane::Selector& selector, std::optional<wire::Rai> rai, wire::Tlli tlli,
                dataplane::Priority priority, dataplane::Instant now);

/// For an RNC's choice.
Json iu_verdict(const config::Config& config, const dataplane::Tables& tables, wire::Rai rai,
                wire::Idnns idnns, const dataplane::Selection& selection);

}  // namespace flexgsn::app
