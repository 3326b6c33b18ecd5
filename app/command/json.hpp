// JSON whose fields keep their order, which is also the order of a table's columns.
#pragma once

#include <optional>
#include <string>

#include <nlohmann/json.hpp>

namespace flexgsn::app {

using Json = nlohmann::ordered_json;

inline std::string dump(const Json& value, int indent = -1) {
  return value.dump(indent, ' ', false, Json::error_handler_t::replace);
}

template <typename Value>
Json or_null(const std::optional<Value>& value) {
  return value ? Json(*value) : Json();
}

}  // namespace flexgsn::app
