"""The Speech Recognition Grammar Specification (https://www.w3.org/TR/speech-grammar/)."""
