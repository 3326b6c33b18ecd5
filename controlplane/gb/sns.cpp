#include "controlplane/gb/sns.hpp"

#include <spdlog/spdlog.h>

#include "config/parse/limits.hpp"
#include "controlplane/gb/nse.hpp"

namespace flexgsn::controlplane {

namespace ns = wire::ns;

namespace {

constexpr unsigned sns_retries = 3;
static_assert(config::limits::own_gb_endpoints * config::limits::peer_gb_endpoints <=
              Nse::max_circuits);

auto find_endpoint(auto& elements, const ns::Element& like) {
  return std::ranges::find(elements, like.endpoint, &ns::Element::endpoint);
}

/// Adds `element`, or gives the one that has its endpoint its weights.
void put(std::vector<ns::Element>& elements, const ns::Element& element) {
  const auto known = find_endpoint(elements, element);
  (known == elements.end() ? elements.emplace_back() : *known) = element;
}

std::vector<ns::Element> not_among(const std::vector<ns::Element>& others,
                                   std::vector<ns::Element> elements) {
  std::erase_if(elements, [&](const ns::Element& each) {
    return find_endpoint(others, each) != others.end();
  });
  return elements;
}

}  // namespace

Sns::Sns(NsContext& context, Nse& nse)
    : context_(context), nse_(nse), timer_(context.timers, [this] { on_timer(); }) {
  if (is_bss()) timer_.start(Duration::zero());
}

Sns::Elements Sns::locals() const {
  Elements own = context_.settings.locals;
  std::erase_if(own,
                [&](const ns::Element& each) { return each.endpoint.address.family() != family_; });
  return own;
}

ns::Cause Sns::too_many_endpoints() const {
  return family_ == wire::Family::ipv4 ? ns::Cause::invalid_ipv4_endpoint_count
                                       : ns::Cause::invalid_ipv6_endpoint_count;
}

Sns::Refusal Sns::check(const Elements& remotes, bool complete) const {
  if (remotes.size() > max_remotes_ || (complete && remotes.empty())) return too_many_endpoints();
  const auto specs = nse_.mesh(remotes);
  if (specs.size() > max_circuits_ || !nse_.has_room_for(specs.size()))
    return ns::Cause::invalid_nsvc_count;
  for (const CircuitSpec& spec : specs) {
    const wire::Endpoint& remote = spec.path.remote;
    const auto known = context_.circuits.find(spec.path);
    const bool taken = known != context_.circuits.end() && &known->second->nse() != &nse_ &&
                       known->second->nse().is_listed();
    if (taken || remote.port == 0 || !remote.address.is_unicast() ||
        !context_.settings.allows(remote.address)) {
      return ns::Cause::unknown_ip_endpoint;
    }
  }
  const auto weightless = [&](uint8_t ns::Element::*weight) {
    return static_cast<size_t>(std::ranges::count(remotes, 0, weight)) == remotes.size();
  };
  if (complete &&
      (weightless(&ns::Element::signalling_weight) || weightless(&ns::Element::data_weight))) {
    return ns::Cause::invalid_weights;
  }
  return std::nullopt;
}

void Sns::warn(std::string_view what, std::optional<ns::Cause> cause) {
  if (!cause || !nse_.may_log()) return;
  spdlog::warn("{}: IP-SNS: {} with cause {:#04x}", nse_.name(), what, wire::code(*cause));
}

void Sns::answer(ns::Pdu pdu, const NsPath& to) {
  warn("refused the peer", pdu.cause);
  pdu.nsei = nse_.nsei();
  context_.send(to, pdu);
}

void Sns::request(ns::Pdu pdu) {
  pdu.nsei = nse_.nsei();
  request_ = std::move(pdu);
  sends_ = 0;
  on_timer();
}

void Sns::on_timer() {
  if (state_ == State::idle) return send_size();
  if (!request_ || sends_++ > sns_retries) return give_up();
  timer_.start(context_.settings.timers.tsns_prov);
  const NsPath* path =
      state_ == State::configured ? nse_.paths()->pick(wire::signalling_bvci, {}) : &path_;
  if (path != nullptr) context_.send(*path, *request_);
}

/// Only a BSS can start over, so an SGSN whose change fails goes on as it is.
void Sns::give_up() {
  if (is_bss() || state_ != State::configured) return restart();
  request_.reset();
  announce_change();
}

void Sns::clear() {
  state_ = State::idle;
  timer_.stop();
  request_.reset();
  remotes_.clear();
  last_change_.clear();
  nse_.set_circuits({}, Circuit::State::dead);
}

void Sns::restart() {
  // After a failure in the procedures themselves it pauses, so that a refusal makes no loop.
  const bool at_once = state_ == State::configured || state_ == State::idle;
  clear();
  if (is_bss()) timer_.start(at_once ? Duration::zero() : context_.settings.timers.tsns_prov);
}

void Sns::lost_signalling() {
  if (!is_bss() || state_ != State::configured) return;
  // The NS-VC that has failed is still running, so a timer must remove it.
  request_.reset();
  timer_.start(Duration::zero());
}

void Sns::heard_traffic() {
  if (!is_bss() && state_ == State::offering) finish();
}

void Sns::send_size() {
  const auto choices = nse_.mesh(nse_.listed_remotes());
  if (choices.empty()) return timer_.start(context_.settings.timers.tsns_prov);
  path_ = choices[attempt_++ % choices.size()].path;
  family_ = path_.remote.address.family();
  max_remotes_ = config::limits::peer_gb_endpoints;
  max_circuits_ = Nse::max_circuits;
  state_ = State::sizing;
  ns::Pdu size{.type = ns::Type::sns_size, .flag = true, .max_nsvcs = Nse::max_circuits};
  size.endpoint_counts[family_] = static_cast<uint16_t>(locals().size());
  request(size);
}

void Sns::offer() {
  state_ = State::offering;
  announced_ = locals();
  request({.type = ns::Type::sns_config, .flag = true, .elements = announced_});
}

void Sns::finish() {
  state_ = State::configured;
  request_.reset();
  timer_.stop();
  nse_.set_circuits(nse_.mesh(remotes_), Circuit::State::unblocked);
  announce_change();
}

void Sns::restore(const std::vector<CircuitSpec>& specs) {
  family_ = specs.front().path.remote.address.family();
  for (const CircuitSpec& spec : specs)
    put(remotes_, {spec.path.remote, spec.signalling_weight, spec.data_weight});
  const Elements own = locals();
  for (const CircuitSpec& spec : specs) {
    const auto same = find_endpoint(own, {spec.path.local});
    put(announced_, same != own.end() ? *same : ns::Element{spec.path.local});
  }
  max_remotes_ = config::limits::peer_gb_endpoints;
  max_circuits_ = Nse::max_circuits;
  state_ = State::configured;
}

void Sns::follow_settings() {
  if (state_ != State::configured) return;
  const size_t before = remotes_.size();
  std::erase_if(remotes_, [&](const ns::Element& each) {
    return !context_.settings.allows(each.endpoint.address);
  });
  if (remotes_.size() == before && locals() == announced_) return;
  auto specs = nse_.mesh(remotes_);
  if (!nse_.has_room_for(specs.size())) return restart();
  nse_.set_circuits(specs, Circuit::State::dead);
  announce_change();
}

/// One change at a time, adding first, so that the peer is never left without an endpoint.
void Sns::announce_change() {
  if (request_ || timer_.running()) return;
  const Elements own = locals();
  ns::Pdu change{.type = ns::Type::sns_add, .elements = not_among(announced_, own)};
  if (change.elements.empty()) {
    change.type = ns::Type::sns_change_weight;
    std::ranges::copy_if(own, std::back_inserter(change.elements), [&](const ns::Element& each) {
      return *find_endpoint(announced_, each) != each;
    });
  }
  for (const ns::Element& element : change.elements) put(announced_, element);
  if (change.elements.empty()) {
    change = {.type = ns::Type::sns_delete, .elements = not_among(own, announced_)};
    announced_ = own;
  }
  if (change.elements.empty()) return;
  change.transaction = ++transaction_;
  request(change);
}

Drop Sns::receive(const ns::Pdu& pdu, wire::Bytes bytes, const NsPath& from) {
  switch (pdu.type) {
    case ns::Type::sns_size:
      if (is_bss()) break;
      return receive_size(pdu, from);
    case ns::Type::sns_config:
      if (state_ == State::idle || state_ == State::sizing) break;
      return receive_config(pdu, from);
    case ns::Type::sns_add:
    case ns::Type::sns_change_weight:
    case ns::Type::sns_delete:
      heard_traffic();
      if (state_ != State::configured) break;
      return receive_change(pdu, bytes, from);
    default: return receive_ack(pdu);
  }
  return context_.refuse(from, ns::Cause::incompatible_with_state, bytes);
}

Drop Sns::receive_size(const ns::Pdu& pdu, const NsPath& from) {
  const bool anew = pdu.flag || state_ == State::idle;
  if (anew) {
    clear();
    family_ = from.remote.address.family();
  }
  const size_t endpoints = pdu.endpoint_counts[family_].value_or(0);
  Refusal refusal;
  if (endpoints == 0 || endpoints > config::limits::peer_gb_endpoints) {
    refusal = too_many_endpoints();
  } else if (endpoints * locals().size() > *pdu.max_nsvcs) {
    refusal = ns::Cause::invalid_nsvc_count;
  }
  answer({.type = ns::Type::sns_size_ack, .cause = refusal}, from);
  if (refusal) return Drop::ns_unexpected;
  max_circuits_ = *pdu.max_nsvcs;
  if (!anew) return Drop::none;
  max_remotes_ = endpoints;
  state_ = State::collecting;
  timer_.start(context_.settings.timers.tsns_prov * (sns_retries + 1));
  return Drop::none;
}

Drop Sns::receive_config(const ns::Pdu& pdu, const NsPath& from) {
  // A BSS may have missed the answer to its own.
  if (is_bss() && state_ == State::offering) state_ = State::collecting;
  Elements remotes = remotes_;
  for (const ns::Element& element : pdu.elements) {
    if (element.endpoint.address.family() == family_) put(remotes, element);
  }
  if (state_ != State::collecting) {
    const bool repeated = remotes == remotes_;
    answer({.type = ns::Type::sns_config_ack,
            .cause = repeated ? Refusal() : ns::Cause::incompatible_with_state},
           from);
    return repeated ? Drop::none : Drop::ns_unexpected;
  }
  const Refusal refusal = check(remotes, pdu.flag);
  answer({.type = ns::Type::sns_config_ack, .cause = refusal}, from);
  if (refusal) {
    restart();
    return Drop::ns_unexpected;
  }
  remotes_ = std::move(remotes);
  if (!pdu.flag) return Drop::none;
  max_remotes_ = config::limits::peer_gb_endpoints;
  if (is_bss()) {
    finish();
  } else {
    path_ = from;
    offer();
    // The BSS may use them before its answer is here.
    nse_.set_circuits(nse_.mesh(remotes_), Circuit::State::unblocked);
  }
  return Drop::none;
}

Drop Sns::receive_ack(const ns::Pdu& pdu) {
  // osmo-pcu's first traffic, which counts as this answer, comes before it.
  if (pdu.type == ns::Type::sns_config_ack && state_ == State::configured && !pdu.cause)
    return Drop::none;
  const ns::Type expected = state_ == State::sizing     ? ns::Type::sns_size_ack
                            : state_ == State::offering ? ns::Type::sns_config_ack
                                                        : ns::Type::sns_ack;
  if (!request_ || pdu.type != expected || pdu.transaction != request_->transaction)
    return Drop::ns_unexpected;
  warn("the peer refuses", pdu.cause);
  request_.reset();
  timer_.stop();
  if (pdu.cause) {
    give_up();
  } else if (state_ == State::sizing) {
    offer();
  } else if (state_ == State::configured) {
    announce_change();
  } else if (is_bss()) {
    state_ = State::collecting;
    timer_.start(context_.settings.timers.tsns_prov * (sns_retries + 1));
  } else {
    finish();
  }
  return Drop::none;
}

Drop Sns::receive_change(const ns::Pdu& pdu, wire::Bytes bytes, const NsPath& from) {
  Elements remotes = remotes_;
  if (!std::ranges::equal(bytes, last_change_)) {
    last_change_.assign(bytes.begin(), bytes.end());
    last_ack_ = {.type = ns::Type::sns_ack, .transaction = pdu.transaction};
    apply(pdu, remotes, last_ack_);
  }
  answer(last_ack_, from);
  if (last_ack_.cause) return Drop::ns_unexpected;
  remotes_ = std::move(remotes);
  nse_.set_circuits(nse_.mesh(remotes_), Circuit::State::dead);
  return Drop::none;
}

void Sns::apply(const ns::Pdu& pdu, Elements& remotes, ns::Pdu& ack) const {
  const bool adds = pdu.type == ns::Type::sns_add;
  if (pdu.type == ns::Type::sns_delete && pdu.address &&
      std::erase_if(remotes, [&](const ns::Element& each) {
        return each.endpoint.address == pdu.address;
      }) == 0) {
    ack.cause = ns::Cause::unknown_ip_address;
    ack.address = pdu.address;
    return;
  }
  for (const ns::Element& element : pdu.elements) {
    const auto known = find_endpoint(remotes, element);
    if (adds && element.endpoint.address.family() != family_) {
      ack.cause = element.endpoint.address.is_ipv4() ? ns::Cause::invalid_ipv4_endpoint_count
                                                     : ns::Cause::invalid_ipv6_endpoint_count;
    } else if (adds && known != remotes.end()) {
      ack.cause = ns::Cause::protocol_error;
    } else if (!adds && known == remotes.end()) {
      ack.cause = ns::Cause::unknown_ip_endpoint;
      ack.elements.push_back(element);
    } else if (pdu.type == ns::Type::sns_delete) {
      remotes.erase(known);
    } else {
      put(remotes, element);
    }
  }
  // A peer may delete all that it has, as it shuts down.
  if (!ack.cause && pdu.type != ns::Type::sns_delete) ack.cause = check(remotes, true);
}

}  // namespace flexgsn::controlplane
