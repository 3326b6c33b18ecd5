// The file that takes a store's changes while the store does not. Its room is set aside beforehand,
// so that it can be written on a full disk.
//
// It starts with two sealed copies of a header: a version, an octet of flags, the
// basis, and the length of the log. Each entry of the log is a key, a length and a sealed record.
#pragma once

#include <filesystem>

#include "controlplane/runtime/gateway_io.hpp"
#include "drivers/loop/descriptor.hpp"

namespace flexgsn::drivers {

/// All throw Failure.
class Spool {
 public:
  /// The state of the store that the changes follow on from.
  struct Basis {
    /// Tells the store from one that was started anew.
    uint64_t identity = 0;
    uint64_t serial = 0;
    /// No later write has been acknowledged. Otherwise the serial number may be a minute old.
    bool is_exact = false;

    bool operator==(const Basis&) const = default;
  };

  struct Content {
    Basis basis;
    controlplane::StoreBatch changes;
    /// The keys whose change is damaged. They are removals among `changes`.
    std::vector<uint32_t> damaged;
    /// Some changes did not fit, or cannot be read.
    bool is_incomplete = false;
  };

  /// It may find no room, and then tries again with each write.
  Spool(const std::filesystem::path& file, size_t wanted_bytes);

  static Content parse(wire::Bytes file);
  [[nodiscard]] Content read() const;
  /// Replaces all that it has.
  void start(Basis basis, const controlplane::StoreBatch& changes = {});
  /// `all` has `changes`, and those before them. If they do not fit, it becomes incomplete.
  void add(const controlplane::StoreBatch& changes, const controlplane::StoreBatch& all);
  /// The changes stay as they are.
  void rebase(Basis basis);

  [[nodiscard]] const Basis& basis() const noexcept { return header_.basis; }
  [[nodiscard]] bool is_incomplete() const noexcept { return header_.is_incomplete; }

 private:
  struct Header {
    bool is_incomplete = false;
    Basis basis;
    uint64_t length = 0;
  };

  /// None if both copies are damaged.
  static std::optional<Header> header_in(wire::Bytes file);
  [[nodiscard]] wire::Octets contents() const;
  /// False if there is no room.
  bool append(const controlplane::StoreBatch& changes);
  [[nodiscard]] bool write_at(uint64_t offset, wire::Bytes octets) const noexcept;
  void commit(const Header& header);
  [[noreturn]] void fail(std::string_view verb) const;

  std::filesystem::path path_;
  Descriptor file_;
  Header header_;
  size_t entries_ = 0;
};

}  // namespace flexgsn::drivers
