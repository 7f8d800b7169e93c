"""What the benchmarks share. The tests use some of it too.

Rivals            baseline (PocketSphinx), whisper
Real speech       speech, speakers
Made-up inputs    house, miscues, music, near_misses, tones
Processes         server, fleet, services, waiting
Traffic           live (at the pace of speech), load (at full speed), uploads
Figures           detection, paired, table
"""
