"""A small, invented file for each parser, and how to read it."""

from functools import partial

from seishpc.io import hash_columns
from seishpc.io.cap_weights import read_cap_weights
from seishpc.io.centroids import read_centroids
from seishpc.io.model import read_layered_model
from seishpc.io.sac_pz import read_pole_zero_file
from seishpc.io.station_files import read_sites
from seishpc.io.taup_model import read_spherical_model
from seishpc.methods.body_spectra.job.amplitude_table import read_body_amplitudes
from seishpc.methods.body_spectra.job.ratio_table import read_ratios
from seishpc.methods.body_spectra.job.seismograph import read_calibration_pulse
from seishpc.methods.head_waves.job.delay_table import read_delays
from seishpc.methods.polarity.job import hash_files
from seishpc.methods.polarity.job import picks as polarities
from seishpc.methods.polarity.job.profile import read_profile
from seishpc.methods.slip.job.fault_table import read_fault_table
from seishpc.methods.slip.job.fsp import read_fsp
from seishpc.methods.slip.job.offset_tables import read_offset_table
from seishpc.methods.surface_waves.job import tables as surface_tables

TABLES = {
    "model.csv": (
        read_layered_model,
        "thickness_km,vp_km_s,vs_km_s,density_g_cm3,qp,qs\n"
        "4.5,5.5,3.125,2.5,400,200\n20,6.5,3.75,2.875,600,300\n0,8.0,4.5,3.3,1000,500\n",
    ),
    "profile.csv": (read_profile, "depth_km,vp_km_s\n0,4.75\n5.5,6.1\n30,7.8\n"),
    "stations.csv": (
        lambda path: [(site.name, site.coordinates) for site in read_sites(path)],
        "network,station,latitude,longitude\n"
        "XX,ALFA,34.5,-116.25\nXX,BETA,-3.75,20.5\nYY,GAMA,1.5,-0.125\n",
    ),
    "picks.csv": (
        polarities.read_pick_table,
        "station,polarity,phase,azimuth_deg,takeoff_deg\n"
        "ALFA,U,P,10.5,95.25\nBETA,-1,P,200,45.5\nGAMA,0.5,SH,-30.5,120\n",
    ),
    "events.csv": (
        polarities.read_event_table,
        "event,time,latitude,longitude,depth_km\n"
        "first,2020-01-21T12:00:05,45.5,-7.25,12.5\nsecond,2020-03-02T01:30:00,45.25,7.5,9\n",
    ),
    "gnss.csv": (
        partial(read_offset_table, measurement="gnss"),
        "station,longitude,latitude,east_m,north_m,sigma_east_m,sigma_north_m\n"
        "ALFA,-116.5,35.25,-0.05,1.125,0.01,0.02\nBETA,-115.75,34.5,0.25,-0.5,0.01,0.015\n",
    ),
    "insar.csv": (
        partial(read_offset_table, measurement="insar"),
        "longitude,latitude,los_m,look_east,look_north,look_up\n"
        "-71.5,-30.75,1.125,-0.6,0,0.8\n-71.25,-30.5,-0.05,0.48,0.36,0.8\n",
    ),
    "gravity.csv": (
        partial(read_offset_table, measurement="gravity"),
        "north_km,east_km,gravity_mgal,uplift_m\n0,1.5,-0.25,1.125\n2.5,-3,0.05,-0.5\n",
    ),
    "fault.csv": (
        partial(read_fault_table, mapping=None, anchor=None),
        "north_km,east_km,top_km,strike_deg,dip_deg,length_km,width_km,slip_m\n"
        "0,-1.5,0.5,336,80.5,10,5,1.125\n9.25,-5.5,0.5,340,85,10,5,2.5\n",
    ),
    "delays.csv": (
        partial(
            read_delays, mapping=None, event=None, sigma_s=0.1, candidates=(1, 2, 3), exclude=print
        ),
        "station,phase,delay_s,sigma_s\nALFA,pPn,2.25,0.1\nBETA,sPn,3.125,0.2\n",
    ),
    "ratios.csv": (
        partial(read_ratios, mapping=None, exclude=print),
        "station,ratio,distance_deg,reference_deg,t_star_s,sigma_s\n"
        "ALFA,pP/P,45.5,,0.25,0.05\nBETA,P/P,60.25,40,-0.125,0.05\n",
    ),
    "body-amplitudes.csv": (
        partial(read_body_amplitudes, mapping=None, exclude=print),
        "station,phase,distance_deg,azimuth_deg,period_s,amplitude_m_hz,polarity\n"
        "ALFA,P,45.5,10.5,30,0.000125,-1\nBETA,SH,60.25,200,20,0.0005,1\n",
    ),
    "calibration.csv": (
        read_calibration_pulse,
        "time_s,trace\n" + "".join(f"{2.5 * n},{n * (16 - n) / 16}\n" for n in range(16)),
    ),
    "surface-amplitudes.csv": (
        surface_tables.read_amplitudes,
        "station,azimuth_deg,distance_km,wave,period_s,amplitude_m_hz\n"
        "ALFA,-39.5,2511.5,Rayleigh,20,0.000125\nBETA,160.25,5794,Love,32.5,0.0005\n",
    ),
    "curves.csv": (
        surface_tables.read_curves,
        "period_s,q,group_km_s\n20,150,2.875\n32.5,210.5,3.25\n",
    ),
    "magnitudes.csv": (surface_tables.read_magnitudes, "mb,moment_nm\n5.5,2.5e17\n5.1,6e16\n"),
}


def _columns(*fields):
    """A line with each text at its column, counted from 1."""
    line = ""
    for column, text in fields:
        line = line.ljust(column - 1) + text
    return line + "\n"


OTHERS = {
    "model.fk": (
        partial(read_layered_model, layout="fk"),
        "4.5 3.125 5.5 2.5 200 400\n0 4.5 8.0 3.3 500 1000\n",
    ),
    "model.d": (
        read_layered_model,
        "MODEL.01\nA crust\nISOTROPIC\nKGS\nFLAT EARTH\n1-D\nCONSTANT VELOCITY\nLINE08\nLINE09\n"
        "LINE10\nLINE11\nH VP VS RHO QP QS ETAP ETAS FREFP FREFS\n"
        "4.5 5.5 3.125 2.5 400 200 0 0 1 1\n0 8.0 4.5 3.3 0.001 0.002 0 0 2 2\n",
    ),
    "model.nd": (
        read_spherical_model,
        "0 5.8 3.4 2.7\n30 6.5 3.8 2.9\nmantle\n30 8.0 4.5 3.3\n400 9.0 4.8 3.5\n",
    ),
    "vz.profile": (read_profile, "0.0 4.75\n5.5 6.1\n30.0 7.8\n"),
    "weights.dat": (
        read_cap_weights,
        "ev.XX.ALFA..BH/+1 16 1 1 1 1 0.5 0 0 0 0 1.5\nev.XX.BETA..BH 25 0 0 1 1 1 4.25 0 0 0 0\n",
    ),
    "SAC_PZs_XX_ALFA_BHZ_00": (
        lambda path: [
            (block.codes, block.calibration, block.geometry) for block in read_pole_zero_file(path)
        ],
        "* LATITUDE : 34.5\nZEROS 3\nPOLES 2\n-0.037 0.037\n-0.037 -0.037\nCONSTANT 6.5e8\n",
    ),
    "slip.fsp": (
        read_fsp,
        "% Mech : STRK = 336  DIP = 80.5  RAKE = 175\n% Invs : Dx = 2.5 km  Dz = 2 km\n"
        "% Nsbfs = 2\n% Coordinates are given for top-center of each subfault\n"
        "% LAT LON X==EW Y==NS Z SLIP\n34.5 -116.25 0 0 0.5 1.125\n34.52 -116.26 -1 2.3 0.5 2.5\n",
    ),
    "hash.phase": (
        hash_files.read_phase_file,
        _columns((1, "2020 12112 0 5.2534 30.00118 15.0012.50"), (150, "first"))
        + "ALFA XX  EHZ I D\nBETA XX  EHZ E U\n"
        + _columns((60, "first")),
    ),
    "hash4.phase": (
        hash_files.read_phase_file,
        _columns((1, "202001211200052534 3000118 1500 1250"), (131, "first"))
        + "ALPHAXX  EHZ I D\nBETA XX  EHZ E U\n"
        + _columns((60, "first")),
    ),
    "hash.stations": (
        hash_columns.read_station_list,
        _columns((1, "ALFA EHZ"), (43, "34.50000 -116.25000"), (91, "XX")),
    ),
    "hash.reverse": (hash_files.read_reversals, "ALFA 19920101 19921231\nBETA 19940101 0\n"),
    "CMTSOLUTION": (
        read_centroids,
        " PDE 2022  1 21 12  0  5.25  34.5000 -116.2500  12.5 5.0 5.1 A REGION\n"
        "event name:     202201211200A\ntime shift:      2.5000\nhalf duration:   1.2500\n"
        "latitude:       34.5500\nlongitude:    -116.2000\ndepth:          14.0000\n"
        "Mrr:       1.000000e+24\nMtt:      -4.000000e+23\nMpp:      -6.000000e+23\n"
        "Mrt:       7.000000e+23\nMrp:      -2.000000e+23\nMtp:       9.000000e+22\n",
    ),
}
SAMPLES = TABLES | OTHERS


def content(value):
    """What a reader found, as plain values and without the file's name or line numbers."""
    if hasattr(value, "tolist"):
        return content(value.tolist())
    if isinstance(value, dict):
        return {key: content(item) for key, item in value.items() if key not in ("rows", "table")}
    if isinstance(value, list | tuple):
        return [content(item) for item in value]
    if isinstance(value, float):
        return f"{value:.12g}"
    return content(vars(value)) if hasattr(value, "__dict__") else value
