"""Discriminative training: MMI, MCE and MNLE."""
