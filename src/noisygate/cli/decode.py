"""Decode a file of received words, one a line, in order on one decoder from reset.

Character i of a word is bit i. For a decoder that takes LLRs, a word may be n whole numbers,
positive for a 0. The output is a word list too.

example:
  noisygate decode pg-7 words.txt --faults flip --eps-xor 0.05 --trace --vcd words.vcd
"""

import argparse

from noisygate.cli import options
from noisygate.cli.output import print_json


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    parser.add_argument("file", metavar="FILE", help="the words; - for standard input")
    options.add_decoder(parser)
    options.add_faults(parser)
    parser.add_argument("--trace", action="store_true", help="show each iteration")
    parser.add_argument("--vcd", metavar="FILE", help="run the RTL, and write its waveform")
    options.add_engine(parser, "golden (default), fast, rtl or netlist")
    options.add_simulator(parser)
    options.add_seed(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign.settings import decoder_from, faults_from
    from noisygate.cli.outcomes import print_outcomes, run_frames
    from noisygate.engines.words import read_words, record_words

    decoder = decoder_from(vars(args))
    words = read_words("/dev/stdin" if args.file == "-" else args.file, decoder)
    recording = record_words(decoder, faults_from(vars(args)), words, args.seed)
    result, entries = run_frames(recording, args)
    if args.json:
        print_json(entries)
    else:
        print_outcomes(entries)
    return 1 if result.mismatches else 0
