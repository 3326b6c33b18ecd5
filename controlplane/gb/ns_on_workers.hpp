// The part of a Network Service's user that puts its PDUs on the workers' rings, and tells the
// workers of its NS-VCs.
#pragma once

#include "controlplane/gb/nse.hpp"
#include "controlplane/runtime/environment.hpp"
#include "dataplane/gb/links.hpp"

namespace flexgsn::controlplane {

class NsOnWorkers : public NsUser {
 public:
  NsOnWorkers(const Environment& environment, dataplane::GbSide& side)
      : environment_(environment), side_(side) {}

  void transmit(const NsPath& path, wire::Bytes pdu) final;
  [[nodiscard]] bool overloaded() const final { return environment_.io.overloaded(); }
  void circuits_changed(Nse& nse) override;

 protected:
  Environment environment_;

 private:
  struct Published {
    std::vector<NsPath> circuits;  ///< Sorted.
    std::shared_ptr<const dataplane::NsePaths> paths;
  };

  dataplane::GbSide& side_;
  absl::flat_hash_map<NseId, Published> published_;
};

}  // namespace flexgsn::controlplane
