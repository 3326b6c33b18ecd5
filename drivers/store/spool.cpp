#include "drivers/store/spool.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include "drivers/store/seal.hpp"
#include "wire/base/reader.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

constexpr uint8_t spool_version = 1;
constexpr unsigned incomplete_flag = 1, exact_flag = 2;
constexpr size_t header_copies = 2, sealed_header_size = 35;
constexpr size_t log_start = header_copies * sealed_header_size;

}  // namespace

Spool::Spool(const std::filesystem::path& file, size_t wanted_bytes)
    : path_(file), file_(open(file.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600)) {
  if (!file_) fail("open");
  header_ = header_in(contents()).value_or(Header{.is_incomplete = true});
  constexpr uintmax_t parts_of_free_room = 8;
  std::error_code unknown;
  const uintmax_t room = std::min<uintmax_t>(
      wanted_bytes, std::filesystem::space(file, unknown).available / parts_of_free_room);
  posix_fallocate(file_.get(), 0, static_cast<off_t>(log_start + room));
  const Descriptor folder(open(file.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  fsync(folder.get());
}

std::optional<Spool::Header> Spool::header_in(wire::Bytes file) {
  const wire::Bytes start = file.first(std::min(file.size(), log_start));
  // No header has been written yet.
  if (std::ranges::all_of(start, [](uint8_t octet) { return octet == 0; })) return Header();
  for (wire::Reader copies(start); !copies.rest().empty();) {
    const StoredRecord copy = unseal(0, copies.take(sealed_header_size));
    if (copy.condition != StoredRecord::Condition::whole) continue;
    wire::Reader in(copy.value);
    if (const uint8_t version = in.u8(); version != spool_version)
      throw Failure(fmt::format("the spool has format {}, from a later flexgsn", version),
                    "run that version");
    const unsigned flags = in.u8();
    return Header{(flags & incomplete_flag) != 0,
                  {in.number(8), in.number(8), (flags & exact_flag) != 0},
                  in.number(8)};
  }
  return std::nullopt;
}

Spool::Content Spool::parse(wire::Bytes file) {
  const std::optional<Header> header = header_in(file);
  if (!header) return {.is_incomplete = true};
  Content content{.basis = header->basis, .is_incomplete = header->is_incomplete};
  wire::Reader whole(file.subspan(std::min(file.size(), log_start)));
  wire::Reader log(whole.take(header->length));
  while (!log.rest().empty()) {
    const uint32_t key = log.u32();
    const StoredRecord entry = unseal(key, log.take(log.u32()));
    const bool is_whole = entry.condition == StoredRecord::Condition::whole;
    if (!is_whole) content.damaged.push_back(key);
    content.changes[entry.key].assign(entry.value.begin(),
                                      is_whole ? entry.value.end() : entry.value.begin());
  }
  content.is_incomplete = content.is_incomplete || !whole.ok() || !log.ok();
  return content;
}

wire::Octets Spool::contents() const {
  wire::Octets octets(std::filesystem::file_size(path_));
  for (size_t at = 0; at < octets.size();) {
    const ssize_t count =
        pread(file_.get(), &octets[at], octets.size() - at, static_cast<off_t>(at));
    if (count <= 0) fail("read");
    at += static_cast<size_t>(count);
  }
  return octets;
}

Spool::Content Spool::read() const { return parse(contents()); }

void Spool::start(Basis basis, const controlplane::StoreBatch& changes) {
  // A crash while the old entries are written over must not pass for an empty spool.
  commit({!changes.empty(), basis});
  entries_ = 0;
  if (!changes.empty()) append(changes);
}

void Spool::add(const controlplane::StoreBatch& changes, const controlplane::StoreBatch& all) {
  constexpr size_t spare_entries = 65536;
  if (header_.is_incomplete) return;
  if (entries_ > 4 * all.size() + spare_entries || !append(changes)) start(header_.basis, all);
}

void Spool::rebase(Basis basis) {
  if (basis != header_.basis) commit({header_.is_incomplete, basis, header_.length});
}

bool Spool::append(const controlplane::StoreBatch& changes) {
  wire::Builder out;
  for (const auto& [key, record] : changes) {
    const wire::Octets sealed = seal(key, record);
    out.u32(key).u32(sealed.size()).bytes(sealed);
  }
  const wire::Octets entries = out.take();
  if (!write_at(log_start + header_.length, entries)) return false;
  commit({false, header_.basis, header_.length + entries.size()});
  entries_ += changes.size();
  return true;
}

bool Spool::write_at(uint64_t offset, wire::Bytes octets) const noexcept {
  return lseek(file_.get(), static_cast<off_t>(offset), SEEK_SET) >= 0 &&
         file_.write_all({reinterpret_cast<const char*>(octets.data()), octets.size()}) &&
         fdatasync(file_.get()) == 0;
}

void Spool::commit(const Header& header) {
  const unsigned flags =
      (header.is_incomplete ? incomplete_flag : 0) | (header.basis.is_exact ? exact_flag : 0);
  const wire::Octets copy = seal(0, wire::Builder()
                                        .u8(spool_version)
                                        .u8(flags)
                                        .number(header.basis.identity, 8)
                                        .number(header.basis.serial, 8)
                                        .number(header.length, 8)
                                        .take());
  if (!write_at(0, wire::Builder().bytes(copy).bytes(copy).take())) fail("write");
  header_ = header;
}

void Spool::fail(std::string_view verb) const {
  const std::string reason = error_text();
  throw Failure(fmt::format("cannot {} {}: {}", verb, wire::quote(path_.string()), reason),
                "make room, or set node.state_dir to a writable place");
}

}  // namespace flexgsn::drivers
