// The test bench: runs every top on its vectors and compares raw words.
//
//   lotf_bench [VECTORS [RESPONSE]]     compares with VECTORS/expected (default: ./vectors), and
//                                       writes what it got into the existing folder RESPONSE
//   lotf_bench --respond KERNEL IN OUT  only answers the words of one file
//
// Exit status: 0 all words match, 1 some differ, 2 the vectors are missing or damaged.
#include <algorithm>
#include <cctype>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "lotf_top.h"

// The digest of the sources, by which `lotf firmware check` knows a stale response.
#ifdef LOTF_DESIGN
#define SIGNATURE " design=" LOTF_DESIGN
#else
#define SIGNATURE " design=unnamed"
#endif

namespace {

constexpr int CHUNK_DIGITS = 8, CHUNK_BITS = 4 * CHUNK_DIGITS;
constexpr std::size_t MISMATCHES_SHOWN = 5;
const std::string DIGITS = "0123456789abcdef";

using Words = std::vector<std::string>;  // in lower-case hex, all of one length

struct HexFile {
  std::string header;
  Words words;
};

int digits_for(int width) { return (width + 3) / 4; }

void require_in_header(const std::string& path, const std::string& header,
                       const std::string& item, const std::string& otherwise) {
  if ((header + " ").find(" " + item + " ") == std::string::npos)
    throw std::runtime_error(path + ": " + otherwise + " (its first line lacks " + item + ")");
}

HexFile read_hex(const std::string& path, const std::string& kernel, int width) {
  std::ifstream stream(path);
  if (!stream) throw std::runtime_error(path + ": the vectors are missing");
  HexFile file;
  if (!std::getline(stream, file.header)) throw std::runtime_error(path + ": the file is empty");
  file.header = file.header.substr(0, file.header.find('\r'));
  require_in_header(path, file.header, "version=" LOTF_VECTORS_VERSION, "not a vector file");
  require_in_header(path, file.header, "kernel=" + kernel, "made for another kernel");
  require_in_header(path, file.header, "formats=" LOTF_FORMATS, "made for another specification");
@ROMS_CHECK@

  const std::size_t length = digits_for(width), top_limit = 1u << ((width - 1) % 4 + 1);
  for (std::string line; std::getline(stream, line);) {
    std::istringstream tokens(line.substr(0, line.find("//")));
    for (std::string word; tokens >> word;) {
      for (char& digit : word) digit = std::tolower(static_cast<unsigned char>(digit));
      if (word.size() != length || word.find_first_not_of(DIGITS) != std::string::npos ||
          DIGITS.find(word[0]) >= top_limit)
        throw std::runtime_error(path + ": vector " + std::to_string(file.words.size()) +
                                 " is not a hex word of " + std::to_string(width) + " bits");
      file.words.push_back(word);
    }
  }
  if (file.words.empty()) throw std::runtime_error(path + ": it holds no vectors");
  require_in_header(path, file.header, "words=" + std::to_string(file.words.size()),
                    "truncated, or it has extra words");
  return file;
}

std::uint32_t adler32(const Words& words) {
  constexpr std::uint32_t MODULUS = 65521;
  std::uint32_t low = 1, high = 0;
  for (const std::string& word : words) {
    for (const char digit : word + '\n') {
      low = (low + digit) % MODULUS;
      high = (high + low) % MODULUS;
    }
  }
  return high << 16 | low;
}

// Early vectors have no checksum. Neither has a response that was copied over them.
Words read_expected(const std::string& path, const std::string& kernel, int width) {
  const HexFile file = read_hex(path, kernel, width);
  if (file.header.find(" adler32=") != std::string::npos ||
      file.header.find(" design=") != std::string::npos)
    require_in_header(path, file.header, "adler32=" + std::to_string(adler32(file.words)),
                      "the vectors are damaged: a word was changed");
  return file.words;
}

void write_response(const std::string& path, const std::string& header, const Words& words) {
  std::ofstream stream(path);
  stream << header << SIGNATURE << '\n';
  for (const std::string& word : words) stream << word << '\n';
  if (!stream.flush()) throw std::runtime_error(path + ": cannot be written");
}

template <int W>
ap_uint<W> parse(const std::string& hex) {
  ap_uint<W> word = 0;
  for (int low = 0, end = hex.size(); low < W; low += CHUNK_BITS, end -= CHUNK_DIGITS) {
    const int begin = std::max(end - CHUNK_DIGITS, 0);
    word.range(std::min(low + CHUNK_BITS, W) - 1, low) =
        std::stoull(hex.substr(begin, end - begin), nullptr, 16);
  }
  return word;
}

template <int W>
std::string print(const ap_uint<W>& word) {
  std::string hex;
  for (int low = 4 * (digits_for(W) - 1); low >= 0; low -= 4)
    hex += DIGITS[ap_uint<4>(word >> low).to_uint()];
  return hex;
}

// Co-simulation redirects a top by a macro on its name, so each is called in so many words.
@CALLS@

@RESPOND@

struct Kernel {
  std::string name;
  int input_width, output_width;
  Words (*respond)(const Words&);
};

@KERNELS@

bool passes(const Kernel& kernel, const std::string& vectors, const std::string& response) {
  const std::string file = "/" + kernel.name + ".hex";
  const HexFile inputs = read_hex(vectors + "/inputs" + file, kernel.name, kernel.input_width);
  const Words expected =
      read_expected(vectors + "/expected" + file, kernel.name, kernel.output_width);
  const Words got = kernel.respond(inputs.words);
  if (!response.empty()) write_response(response + file, inputs.header, got);

  std::size_t mismatches = 0;
  for (std::size_t i = 0; i < std::max(expected.size(), got.size()); ++i) {
    const std::string wanted = i < expected.size() ? expected[i] : "nothing";
    const std::string given = i < got.size() ? got[i] : "nothing";
    if (wanted != given && ++mismatches <= MISMATCHES_SHOWN)
      std::cout << kernel.name << " vector " << i << ": expected " << wanted << ", got " << given
                << '\n';
  }
  std::cout << kernel.name << ": " << expected.size() << " vectors, " << mismatches
            << " mismatches\n";
  return mismatches == 0;
}

void respond_to_file(const std::string& name, const std::string& from, const std::string& to) {
  for (const Kernel& kernel : KERNELS) {
    if (kernel.name != name) continue;
    const HexFile inputs = read_hex(from, name, kernel.input_width);
    return write_response(to, inputs.header, kernel.respond(inputs.words));
  }
  throw std::runtime_error("there is no kernel " + name);
}

int run(const std::vector<std::string>& arguments) {
  if (arguments.size() == 4 && arguments[0] == "--respond") {
    respond_to_file(arguments[1], arguments[2], arguments[3]);
    return 0;
  }
  if (arguments.size() > 2) throw std::runtime_error("usage: lotf_bench [VECTORS [RESPONSE]]");
  const std::string vectors = arguments.size() > 0 ? arguments[0] : "vectors";
  const std::string response = arguments.size() > 1 ? arguments[1] : "";
  bool all_pass = true;
  for (const Kernel& kernel : KERNELS) all_pass &= passes(kernel, vectors, response);
  std::cout << (all_pass ? "PASS" : "FAIL") << std::endl;
  return all_pass ? 0 : 1;
}

}  // namespace

int main(int argc, char** argv) {
  try {
    return run({argv + 1, argv + argc});
  } catch (const std::runtime_error& error) {
    std::cerr << error.what() << std::endl;
    return 2;
  }
}
